/* A profile's life, and what its user may see meanwhile. */
#include <sys/inotify.h>

#include "base/alloc.h"
#include "changes/hub/service.h"
#include "profile/service/internal.h"
#include "roots/reach/careful_open.h"

enum {
	RELAY_MS = 10,
	REVIEW_MS = 1000,
	LARGE_RINGS_OF_ROOT = 8,
	LARGE_RINGS_OF_USERS = 4
};

static bool has_profiles(const struct profiler *profiler)
{
	for (size_t i = 0; i < MAX_PROFILES; i++)
		if (profiler->profiles[i])
			return true;
	return false;
}

void profiler_pace(struct profiler *profiler, bool is_urgent)
{
	const bool is_busy = has_profiles(profiler);

	loop_set_timer(profiler->relay_timer, !is_busy ? 0 : is_urgent ? 1 : RELAY_MS, RELAY_MS);
	if (!is_urgent)
		loop_set_timer(profiler->review_timer, is_busy ? REVIEW_MS : 0, REVIEW_MS);
}

static struct profile *shared_part(const struct served_profile *served)
{
	return profile_shared(served->profiler->host->kernel, served->maps);
}

/* 64 large rings would take 2 GiB. Users cannot take root's. */
static bool gets_large_ring(const struct served_profile *served)
{
	size_t taken = 0;

	for (size_t i = 0; i < MAX_PROFILES; i++) {
		const struct served_profile *other = served->profiler->profiles[i];

		taken += other && other->has_large_ring && !other->uid == !served->uid;
	}
	return served->kind == PROFILE_TRACE &&
	       taken < (served->uid ? LARGE_RINGS_OF_USERS : LARGE_RINGS_OF_ROOT);
}

/* So that no number of them makes a hook take longer. */
static void share_out_sight(const struct profiler *profiler, uint32_t device)
{
	struct profile *sharing[MAX_PROFILES];
	size_t count = 0;

	for (size_t i = 0; i < MAX_PROFILES; i++) {
		const struct served_profile *served = profiler->profiles[i];

		if (served && served->uid && served->maps && served->directory.key.device == device)
			sharing[count++] = shared_part(served);
	}
	for (size_t i = 0; i < count; i++)
		sharing[i]->deepest_sight = SIGHT_STEPS / count;
}

static bool open_inotify(struct profiler *profiler)
{
	if (profiler->inotify < 0)
		profiler->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	return profiler->inotify >= 0;
}

void profiler_prepare_hold(struct profiler *profiler, int directory)
{
	if (open_inotify(profiler))
		hold_prepare(profiler->host->kernel, profiler->inotify, directory, true);
}

static int hold_directory(struct served_profile *served, int directory)
{
	struct profiler *profiler = served->profiler;

	return open_inotify(profiler) ? hold_take(&served->hold, profiler->inotify, directory,
						  &served->directory, true)
				      : -errno;
}

int served_begin(struct served_profile *served, int directory, const struct profile_filter *filter,
		 struct error *error)
{
	struct kernel *kernel = served->profiler->host->kernel;
	struct profile *profile;
	int result;

	served->profiler->profiles[served->index] = served;
	cgroups_open(&served->cgroups);
	result = hold_directory(served, directory);
	if (result)
		return fail(error, -result, "the daemon cannot follow this directory: %m");
	served->has_large_ring = gets_large_ring(served);
	served->maps = profile_open(kernel, served->index, served->kind, served->has_large_ring);
	if (!served->maps)
		return fail(error, errno, "the kernel gave no memory for it: %m");
	profile = shared_part(served);
	profile->filter = *filter;
	profile->viewer = *served->viewer;
	share_out_sight(served->profiler, served->directory.key.device);
	served->unseen = profiles_unseen_on(kernel, served->directory.magic);
	if (served->kind == PROFILE_HOT)
		served->unseen |= profiles_reveal_opens(
			kernel, may_have_server(served->directory.magic) ? -1 : directory);
	served->earlier_skips = profile_skips(kernel);
	changes_begin(served, directory);
	result = profile_start(kernel, served->maps, &served->directory);
	if (result)
		return fail(error, -result, "the kernel's table of marks refused it: %m");
	profiler_pace(served->profiler, false);
	return 0;
}

void served_end(struct served_profile *served, const char *reason, bool is_cut_short)
{
	if (served->ending)
		return;
	/* What has happened so far belongs in the last report. */
	profiles_review(served->profiler->host->kernel, false);
	profile_stop(served->profiler->host->kernel, served->maps);
	served->ending = reason;
	served->is_cut_short = is_cut_short;
	/* A report that is under way is finished first. */
	if (served->stage == STAGE_IDLE)
		served->stage = STAGE_DRAINING;
	else
		served->owes_report = true;
}

/* Overrides any earlier reason to end, since the last report will now lack its figures. */
static void withhold(struct served_profile *served, const char *reason)
{
	served_end(served, reason, true);
	served->ending = reason;
	served->is_withheld = served->is_cut_short = true;
}

bool served_may_tell(struct served_profile *served)
{
	struct registry *registry = served->profiler->host->registry;
	struct root *root = served->uid ? registry_find(registry, served->root) : NULL;

	if (root && !served->is_withheld && !registry_permits(registry, root, served->uid))
		withhold(served, "its root is no longer yours");
	return !served->is_withheld;
}

void served_review(struct served_profile *served)
{
	const struct host *host = served->profiler->host;
	struct root *root = registry_find(host->registry, served->root);
	struct identity identity = served->directory;
	const char *path;
	const bool is_deleted = kernel_locate(host->kernel, &identity, &path) == LOCATION_DELETED;
	bool is_outside = false;

	if (!kernel_is_mounted(host->kernel, &identity) || (root && root->state == ROOT_UNMOUNTED))
		served_end(served, "its file system has been unmounted", false);
	else if (is_deleted)
		served_end(served, "the directory has been deleted", false);
	else if (!root || root->state != ROOT_ACTIVE)
		served_end(served, "its root is gone; 'rootcache add' registers it again", true);
	if (served->ending || !served_may_tell(served))
		return;
	free(path_within_root(host->kernel, &identity, root, &is_outside));
	if (is_outside)
		served_end(served, "the directory has left its root", true);
}

void served_free(struct served_profile *served)
{
	struct profiler *profiler = served->profiler;

	profiler->profiles[served->index] = NULL;
	share_out_sight(profiler, served->directory.key.device);
	changes_stop_listening(served->listener);
	if (served->maps)
		profile_close(profiler->host->kernel, served->maps);
	hold_release(&served->hold, profiler->inotify);
	if (served->holds_root)
		registry_release(profiler->host->registry, served->root, served->uid);
	profiler_pace(profiler, false);
	cgroups_close(&served->cgroups);
	buffer_free(&served->out);
	buffer_free(&served->changes);
	free(served);
}
