/* The requests "hot", "trace" and "report". */
#include "base/alloc.h"
#include "changes/hub/service.h"
#include "profile/records.h"
#include "profile/service/internal.h"
#include "roots/visit.h"

/* Each can take tens of megabytes, and root must always find one free. */
#define PROFILES_PER_USER 8
#define PROFILES_FOR_ROOT 32

static void on_closed(void *served)
{
	served_free(served);
}

/* Not at once, or a client that lags behind would never have its next request read. */
static void on_drained(void *context)
{
	struct served_profile *served = context;

	if (served->has_more)
		profiler_pace(served->profiler, true);
}

static const struct peer_hooks hooks = { .closed = on_closed, .drained = on_drained };

static int find_free_index(const struct profiler *profiler, struct request *request)
{
	int free_count = 0, own = 0, index = 0;

	for (int i = MAX_PROFILES; i--;) {
		if (profiler->profiles[i]) {
			own += profiler->profiles[i]->uid == request->uid;
		} else {
			free_count++;
			index = i;
		}
	}
	if (request->uid && own >= PROFILES_PER_USER)
		return fail(
			&request->error, EBUSY,
			"you are running %d profiles or traces, which is a user's limit; end one",
			own);
	if (free_count <= (request->uid ? PROFILES_FOR_ROOT : 0))
		return fail(&request->error, EBUSY, "%d profiles or traces are running; end one",
			    MAX_PROFILES - free_count);
	return index;
}

static int read_filter(struct request *request, enum profile_kind kind,
		       struct profile_filter *filter)
{
	const uint32_t timed = (1U << TIMED_OPERATIONS) - 1, all = (1U << IO_OPERATIONS) - 1;

	*filter = (struct profile_filter){
		.operations = (all & ~IO_CHANGES) | IO_BIT(PAGE_MISS),
		.cgroup = json_get_int(request->body, "cgroup", 0),
		.pid = json_get_int(request->body, "pid", 0),
		.client = (uint32_t)request->pid ?: UINT32_MAX,
		.only_descendants = json_get_bool(request->body, "descendants"),
	};
	if (kind == PROFILE_TRACE) {
		filter->operations = json_get_int(request->body, "operations", timed) & all;
		filter->only_failed = json_get_bool(request->body, "failed");
		filter->slower_ns = json_get_int(request->body, "slower_ns", 0);
		filter->pending_ns = json_get_int(request->body, "pending_ns", 0);
	}
	if (filter->only_descendants && !request->pid)
		return fail(
			&request->error, ESRCH,
			"the daemon cannot see your processes; run it in your pid namespace or above");
	return 0;
}

static uint32_t needs_of(const struct host *host, enum profile_kind kind,
			 const struct profile_filter *filter)
{
	/* On the tracepoint backend, the counting hooks are those that note who changes a name. */
	const uint32_t for_changes =
		NEED_CHANGES |
		(kernel_instance(host->kernel)->backend == BACKEND_VFS ? 0 : NEED_IO);

	return NEED_TIMING | (kind == PROFILE_HOT ? NEED_HOT | NEED_PAGES : NEED_TRACE) |
	       (filter->operations & IO_BIT(FAULT) ? NEED_FAULTS : 0) |
	       (wants_changes(filter) ? for_changes : 0);
}

static int begin(struct profiler *profiler, struct request *request, enum profile_kind kind)
{
	const int index = find_free_index(profiler, request);
	struct profile_filter filter;
	struct served_profile *served;
	struct visit visit;
	int result = index < 0 ? index : read_filter(request, kind, &filter);

	result = result ?: request_catch_up(request);
	if (result)
		return result;
	profiler_prepare_hold(profiler, request->fds[0]);
	if (wants_changes(&filter))
		changes_prepare_hold(request->fds[0]);
	/* A root that is registered for this counts nothing, so that it costs no more. */
	result = roots_begin_visit(profiler->host, request, needs_of(profiler->host, kind, &filter),
				   0, &visit);
	if (result)
		return result;
	served = xcalloc(1, sizeof(*served));
	*served = (struct served_profile){
		.profiler = profiler,
		.peer = request->peer,
		.viewer = request->viewer,
		.uid = request->uid,
		.kind = kind,
		.needs = needs_of(profiler->host, kind, &filter),
		.index = index,
		.directory = visit.directory,
		.root = visit.root,
		.holds_root = visit.holds_root,
	};
	result = served_begin(served, request->fds[0], &filter, &request->error);
	if (!result && !peer_attach(request->peer, &hooks, served))
		result = fail(&request->error, EBUSY,
			      "this connection is taken by a stream; open another");
	json_add_int(request->reply, "unseen", served->unseen);
	if (result)
		served_free(served);
	return result;
}

static int op_hot(void *profiler, struct request *request)
{
	return begin(profiler, request, PROFILE_HOT);
}

static int op_trace(void *profiler, struct request *request)
{
	return begin(profiler, request, PROFILE_TRACE);
}

/* It has no reply but the records. */
static int op_report(void *profiler, struct request *request)
{
	struct served_profile *served = peer_attached(request->peer, &hooks);

	if (!served)
		return fail(&request->error, EPROTO,
			    "'report' is for a connection that profiles or traces");
	if (json_get_bool(request->body, "last")) {
		if (served->listener && request_catch_up(request))
			return REQUEST_LATER;
		if (served->listener)
			changes_drain();
		served_review(served);
		served_end(served, END_AS_ASKED, false);
	} else if (served->stage == STAGE_IDLE) {
		served->stage = STAGE_DRAINING;
	}
	profiler_pace(profiler, true);
	return REQUEST_ANSWERED;
}

const struct op profile_ops[] = {
	{ "hot", OP_USER, 1, op_hot },
	{ "trace", OP_USER, 1, op_trace },
	{ "report", OP_USER, 0, op_report },
	{ 0 },
};
