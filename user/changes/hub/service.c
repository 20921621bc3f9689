/* Joins the hub to the backend's source, and both to the daemon. */
#include "changes/hub/service.h"

#include <errno.h>

#include "base/alloc.h"
#include "base/syscalls.h"
#include "changes/hub/hub.h"
#include "changes/sources/fanotify/source.h"
#include "kernel/needs.h"

enum {
	REVIEW_MS = 1000
};

struct changes {
	struct hub hub;
	struct fan_source *fan; /* the same as hub.source, on the tracepoint backend */
	struct loop_source *review;
};

/* A process is one daemon, and the other services have no other way to find this one. */
static struct changes *running;

void changes_listen_to_names(void (*listener)(void *context, const struct name_change *change),
			     void *context)
{
	if (running && running->fan)
		fan_source_listen(running->fan, listener, context);
}

struct reader *changes_listen(const struct change_listening *listening, struct error *error)
{
	return listener_new(&running->hub, listening, error);
}

void changes_drain(void)
{
	if (running)
		running->hub.source->drain(running->hub.source);
}

bool changes_take_slice(void)
{
	return running->hub.source->take_slice(running->hub.source);
}

void changes_prepare_hold(int directory)
{
	struct kernel *kernel = running->hub.host->kernel;

	hold_prepare(kernel, running->hub.inotify, directory,
		     kernel_instance(kernel)->backend == BACKEND_VFS);
}

bool changes_covers_root(uint32_t handle)
{
	return running && running->fan && fan_source_covers(running->fan, handle);
}

uint32_t changes_needs(const struct host *host, uid_t uid)
{
	/* fanotify tells only a pid. These hooks note whose process that was. */
	const bool needs_callers =
		uid && kernel_instance(host->kernel)->backend == BACKEND_TRACEPOINT;

	return NEED_CHANGES | (needs_callers ? NEED_IO : 0);
}

static void on_review(void *context, uint32_t events __attribute__((unused)))
{
	struct changes *self = context;

	if (watches_review(&self->hub))
		loop_set_timer(self->review, 1, REVIEW_MS);
	kernel_instance(self->hub.host->kernel)->notes_access = watches_have_users(&self->hub);
}

/* The caller's roots in which no change can be seen, each with the reason. */
static int op_unwatchable(void *context, struct request *request)
{
	const struct changes *self = context;
	struct registry *registry = self->hub.host->registry;
	json_object *roots = must(json_object_new_array());

	json_object_object_add(request->reply, "roots", roots);
	for (size_t i = 0; self->fan && i < registry_count(registry); i++) {
		struct root *root = registry_at(registry, i);
		struct error reason;
		json_object *entry;

		if (root->state != ROOT_ACTIVE ||
		    !fan_source_check_root(self->fan, root, &reason) ||
		    !registry_permits(registry, root, request->uid))
			continue;

		AUTO_FREE char *path =
			sight_root_path(self->hub.host->kernel, root, request->viewer);

		entry = error_to_json(&reason);
		json_add_int(entry, "handle", root->handle);
		json_add_name(entry, "path", path);
		json_object_array_add(roots, entry);
	}
	return 0;
}

static const struct op source_ops[] = {
	{ "unwatchable", OP_USER, 0, op_unwatchable },
	{ 0 },
};

static void stop(void *context)
{
	struct changes *self = context;

	running = NULL;
	watches_stop(&self->hub);
	self->hub.source->free(self->hub.source);
	loop_remove(self->review);
	free(self);
}

static int start(const struct host *host, void **context, struct error *error)
{
	struct changes *self = xcalloc(1, sizeof(*self));
	struct hub *hub = &self->hub;
	const struct sink sink = deliver_sink(hub);
	int result;

	hub->host = host;
	hub->journals.limits = journal_usual_limits();
	random_fill(&hub->secret, sizeof(hub->secret));
	kernel_instance(host->kernel)->close_readers = 0;
	if (kernel_instance(host->kernel)->backend == BACKEND_TRACEPOINT)
		self->fan = fan_source_new(host, &sink, &hub->source);
	else
		hub->source = ring_source_new(host, &sink);
	result = watches_start(hub, error);
	if (!result && !(self->review = loop_add_timer(host->loop, on_review, self)))
		result = fail(error, errno, "cannot create a timer: %m");
	if (result) {
		stop(self);
		return result;
	}
	loop_set_timer(self->review, REVIEW_MS, REVIEW_MS);
	server_add_ops(host->server, changes_ops, hub);
	server_add_ops(host->server, source_ops, self);
	*context = running = self;
	return 0;
}

static void root_changed(void *context, const struct root *root, enum root_event event, int fd)
{
	struct changes *self = context;

	if (event == ROOT_ENDED || event == ROOT_REMOVED)
		watches_root_is_over(&self->hub, root, event);
	if (self->fan)
		fan_source_root_changed(self->fan, root, event, fd);
}

static void lost_events(void *context)
{
	struct changes *self = context;
	const struct sink sink = deliver_sink(&self->hub);

	/* fanotify needs no hook. */
	if (self->fan)
		return;
	self->hub.source->drain(self->hub.source);
	sink.lose(sink.context, EVERY_DEVICE);
	sink.flush(sink.context);
}

static void report(void *context, struct snapshot *snapshot, uid_t viewer)
{
	struct changes *self = context;

	if (self->fan)
		fan_source_report(self->fan, snapshot, viewer);
}

static uint32_t needs(void *context)
{
	const struct hub *hub = &((struct changes *)context)->hub;

	return hub->watch_count ? changes_needs(hub->host, watches_have_users(hub)) : 0;
}

const struct service changes_service = { start, stop, root_changed, lost_events, report, needs };
