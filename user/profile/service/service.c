/* Joins the profiles, and the roots' histograms, to the daemon. */
#include "profile/service/service.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "changes/hub/service.h"
#include "profile/service/internal.h"

enum {
	PENDING_MS = 100,
	SLICE_MS = 10,
	MOST_SLICES = 4 /* of changes, which make a full ring */
};

static void look_for_pending(struct served_profile *served)
{
	struct profiler *profiler = served->profiler;
	struct kernel *kernel = profiler->host->kernel;

	if (!profile_shared(kernel, served->maps)->filter.pending_ns ||
	    monotonic_ns() < profiler->next_pending_ns)
		return;
	profiles_review(kernel, true);
	profiler->next_pending_ns = monotonic_ns() + PENDING_MS * NS_PER_MS;
}

static void review(struct served_profile *served)
{
	struct kernel *kernel = served->profiler->host->kernel;
	const bool begins_pass = served->is_review_due && !served->is_refreshing &&
				 served->kind == PROFILE_HOT && !profiles_see_renames(kernel);

	if (served->is_review_due) {
		served_review(served);
		served_count_skips(served);
	}
	served->is_review_due = false;
	if (served->stage == STAGE_IDLE && (begins_pass || served->is_refreshing))
		served->is_refreshing = !profile_refresh(kernel, served->maps, begins_pass);
}

/* Whatever a profile takes between its requests, and all of it at its user's expense. */
static void serve(struct served_profile *served)
{
	const int64_t began_ns = monotonic_ns();

	if (peer_is_resting(served->peer))
		return;
	look_for_pending(served);
	if (!served->ending)
		review(served);
	relay(served);
	server_charge(served->profiler->host->server, served->uid, monotonic_ns() - began_ns);
}

static bool traces_changes(const struct profiler *profiler)
{
	for (size_t i = 0; i < MAX_PROFILES; i++)
		if (profiler->profiles[i] && profiler->profiles[i]->listener)
			return true;
	return false;
}

static void on_relay(void *context, uint32_t events __attribute__((unused)))
{
	struct profiler *profiler = context;
	int64_t until_ns;

	/* So that the lines come in order. fanotify's source would have to open files for that. */
	if (kernel_instance(profiler->host->kernel)->backend == BACKEND_VFS &&
	    traces_changes(profiler) && changes_take_slice() && ++profiler->slices < MOST_SLICES) {
		profiler_pace(profiler, true);
		return;
	}
	profiler->slices = 0;
	until_ns = monotonic_ns() + SLICE_MS * NS_PER_MS;
	for (size_t turn = 0; turn < MAX_PROFILES; turn++) {
		struct served_profile *served =
			profiler->profiles[profiler->next_to_relay++ % MAX_PROFILES];

		if (served)
			serve(served);
		if (served && monotonic_ns() > until_ns) {
			profiler_pace(profiler, true);
			return;
		}
	}
}

static void on_review(void *context, uint32_t events __attribute__((unused)))
{
	struct profiler *profiler = context;

	profiles_review(profiler->host->kernel, false);
	for (size_t i = 0; i < MAX_PROFILES; i++)
		if (profiler->profiles[i])
			profiler->profiles[i]->is_review_due = true;
}

static void stop(void *context)
{
	struct profiler *profiler = context;

	loop_remove(profiler->relay_timer);
	loop_remove(profiler->review_timer);
	close_indirect(&profiler->inotify);
	free(profiler);
}

static int start(const struct host *host, void **context, struct error *error)
{
	struct profiler *profiler = xcalloc(1, sizeof(*profiler));

	*profiler = (struct profiler){
		.host = host,
		.relay_timer = loop_add_timer(host->loop, on_relay, profiler),
		.review_timer = loop_add_timer(host->loop, on_review, profiler),
		.inotify = -1,
	};
	if (!profiler->relay_timer || !profiler->review_timer) {
		const int result = fail(error, errno, "cannot create a timer: %m");

		stop(profiler);
		return result;
	}
	server_add_ops(host->server, profile_ops, profiler);
	*context = profiler;
	return 0;
}

static void root_changed(void *context, const struct root *root, enum root_event event,
			 int fd __attribute__((unused)))
{
	struct profiler *profiler = context;

	if (event != ROOT_REMOVED)
		return;
	kernel_forget_latencies(profiler->host->kernel, root->handle);
	for (size_t i = 0; i < MAX_PROFILES; i++)
		if (profiler->profiles[i] && profiler->profiles[i]->root == root->handle &&
		    root->state == ROOT_ACTIVE)
			served_end(profiler->profiles[i],
				   "its root has been removed; 'rootcache add' registers it again",
				   true);
}

static struct latency *latencies_of(struct kernel *kernel, uint32_t handle)
{
	struct latency *latencies = xcalloc(TIMED_OPERATIONS, sizeof(*latencies));
	struct latency_histograms histograms;

	kernel_latencies(kernel, handle, &histograms);
	for (size_t operation = 0; operation < TIMED_OPERATIONS; operation++) {
		struct latency *latency = &latencies[operation];

		latency->sum_ns = (int64_t)histograms.of[operation].sum_ns;
		for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
			latency->buckets[i] = (int64_t)histograms.of[operation].buckets[i];
			latency->count += latency->buckets[i];
		}
	}
	return latencies;
}

static void report(void *context, struct snapshot *snapshot, uid_t viewer __attribute__((unused)))
{
	const struct host *host = ((struct profiler *)context)->host;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		struct root_stats *stats = &snapshot->roots[i];
		const struct root *root = registry_find(host->registry, (uint32_t)stats->handle);

		if (root && (root->counts & ROOTCACHE_COUNTS_LATENCY))
			stats->latency = latencies_of(host->kernel, root->handle);
	}
}

static uint32_t needs(void *context)
{
	const struct profiler *profiler = context;
	uint32_t set = 0;

	for (size_t i = 0; i < MAX_PROFILES; i++)
		if (profiler->profiles[i])
			set |= profiler->profiles[i]->needs;
	return set;
}

const struct service profile_service = {
	.start = start,
	.stop = stop,
	.root_changed = root_changed,
	.report = report,
	.needs = needs,
};
