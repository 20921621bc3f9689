/* Which roots are being recorded. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/profiles.h"
#include "record/service/internal.h"
#include "roots/reach/careful_open.h"
#include "roots/registry.h"

enum {
	NOTICE_MS = 1000,
	RETRY_MS = 600000
};

void recording_free(struct recording *recording)
{
	free(recording->root.identity);
	free(recording->root.path);
	free(recording->last_path);
	free(recording);
}

static void end_at(struct records *self, uint32_t slot, int64_t ended_ms)
{
	struct recording *live = self->live[slot];

	tap_drop_root(self->recorder.tap, slot);
	__atomic_store_n(&live->ended_ms, ended_ms, __ATOMIC_SEQ_CST);
	self->live[slot] = NULL;
	if (!--self->live_count)
		recorder_wake(&self->recorder, &self->recorder.wants_step);
}

void recordings_end_all(struct records *self)
{
	for (uint32_t slot = 0; slot < ROOTCACHE_MAX_ROOTS; slot++)
		if (self->live[slot])
			end_at(self, slot, wall_clock_ms());
}

void recordings_end_root(struct records *self, const struct root *root, int64_t ago_ms)
{
	struct recording *live = self->live[root->slot];

	if (!live)
		return;
	if (strcmp(live->root.path, root->path) != 0)
		live->last_path = xstrdup(root->path);
	end_at(self, root->slot, wall_clock_ms() - ago_ms);
}

void recordings_stop(struct records *self, const struct error *cause)
{
	struct error warning;

	self->stop = *cause;
	error_describe(
		&warning, cause->code,
		"recording has stopped: %s. It is tried again in ten minutes, or at the next 'rootcache add --record'",
		cause->text);
	registry_warn(self->host->registry, &warning);
	recordings_end_all(self);
	loop_set_timer(self->timer, RETRY_MS, 0);
}

const char *recordings_why_stopped(const struct records *self)
{
	const struct registry *registry = self->host->registry;

	for (size_t i = 0; self->stop.code && i < registry_count(registry); i++)
		if (registry_at(registry, i)->record_seconds &&
		    registry_at(registry, i)->state == ROOT_ACTIVE)
			return self->stop.text;
	return NULL;
}

static uint32_t prepare_filesystem(const struct host *host, const struct root *root)
{
	AUTO_CLOSE int directory =
		may_have_server(root->identity.magic)
			? -1
			: registry_open_root(host->registry,
					     registry_find(host->registry, root->handle));

	return profiles_unseen_on(host->kernel, root->identity.magic) |
	       profiles_reveal_opens(host->kernel, directory);
}

static struct recording *new_recording(const struct host *host, const struct root *root)
{
	static uint64_t made;
	const uint32_t unseen = prepare_filesystem(host, root);
	const struct signature *signature = &root->signature;
	struct recording *recording = xcalloc(1, sizeof(*recording));

	recording->root = (struct stored_root){
		.handle = root->handle,
		.identity = xformat("%s %" PRIu64, signature->filesystem,
				    filesystem_has_lasting_keys(signature->magic) ? signature->inode
										  : 0),
		.path = xstrdup(root->path),
		.keep_ms = root->record_seconds * 1000LL,
		.depth = root->record_depth,
		.unseen = unseen,
	};
	recording->device = root->identity.key.device;
	recording->order = made++;
	return recording;
}

static void begin(struct records *self, const struct root *root)
{
	struct recorder *recorder = &self->recorder;
	struct record_tap *tap = recorder->tap ?: tap_open(self->host->kernel);
	struct recording *earlier = self->live[root->slot], *recording;
	struct error error;

	if (!tap) {
		error_describe(&error, errno, "the kernel gave no memory for it: %m");
		recordings_stop(self, &error);
		return;
	}
	recording = new_recording(self->host, root);
	pthread_mutex_lock(&recorder->lock);
	recorder->tap = tap;
	tap_add_root(tap, root->slot, root->handle, &root->identity, root->record_depth);
	/* Only now, so that it claims no time in which the hooks did not count. */
	recording->began_ms = wall_clock_ms();
	buffer_append(&recorder->begun, &recording, sizeof(struct recording *));
	if (earlier)
		__atomic_store_n(&earlier->ended_ms, recording->began_ms, __ATOMIC_SEQ_CST);
	pthread_mutex_unlock(&recorder->lock);
	self->live[root->slot] = recording;
	if (earlier || self->live_count++)
		return;
	recorder_wake(recorder, &recorder->wants_step);
	loop_set_timer(self->timer, 1, 0);
}

void recordings_follow(struct records *self, const struct root *root)
{
	const struct recording *live = self->live[root->slot];

	/* On vfs that is noticed late, and another directory may have taken its path since. */
	if (root->state == ROOT_DELETED &&
	    kernel_instance(self->host->kernel)->backend == BACKEND_VFS)
		recordings_end_root(self, root, NOTICE_MS);
	else if (!root->record_seconds || root->state != ROOT_ACTIVE || self->stop.code)
		recordings_end_root(self, root, 0);
	else if (!live || live->root.keep_ms != root->record_seconds * 1000LL ||
		 live->root.depth != root->record_depth || strcmp(live->root.path, root->path) != 0)
		begin(self, root);
}

void recordings_follow_all(struct records *self)
{
	const struct registry *registry = self->host->registry;

	for (size_t i = 0; i < registry_count(registry); i++)
		if (registry_at(registry, i)->record_seconds)
			recordings_follow(self, registry_at(registry, i));
}
