/* The daemon's round of checks once a second, and the hooks that come and go with it. */
#include <errno.h>
#include <inttypes.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "daemon/internal.h"
#include "kernel/needs.h"

enum {
	TICK_MS = 1000,
	LOSS_LOG_SECONDS = 600
};

static void check_for_loss(void *context)
{
	struct daemon *daemon = context;
	bool missed_changes;
	uint64_t skipped = kernel_take_skipped_hooks(daemon->host.kernel, &missed_changes);

	kernel_settle(daemon->host.kernel);
	if (missed_changes)
		services_lost_events(&daemon->services);
	if (!skipped || monotonic_ns() < daemon->next_loss_log_ns)
		return;
	daemon->next_loss_log_ns = monotonic_ns() + LOSS_LOG_SECONDS * NS_PER_SECOND;
	complain(
		"the kernel skipped %" PRIu64
		" calls of hooks that were preempted; the counts may be short by that much, as 'lost_events' shows",
		skipped);
}

static void on_tick(void *context, uint32_t events __attribute__((unused)))
{
	struct daemon *daemon = context;

	check_for_loss(daemon);
	if (web_process_revive(&daemon->web)) {
		server_add_observer(daemon->host.server, daemon->web.socket);
		daemon->web.socket = -1;
	}
	report_review_roots(&daemon->reporter);
	needs_keep_only(daemon->host.kernel, services_needs(&daemon->services));
	report_tick(&daemon->reporter);
	registry_release_memory(daemon->host.registry);
	release_freed_memory();
}

static void on_hooks_changed(void *context, uint32_t events __attribute__((unused)))
{
	const struct host *host = &((struct daemon *)context)->host;

	needs_collect(host->kernel);
	server_retry(host->server);
}

int periodic_start(struct daemon *daemon, struct error *error)
{
	daemon->host.check_for_loss = check_for_loss;
	daemon->host.daemon = daemon;
	daemon->tick = loop_add_timer(daemon->host.loop, on_tick, daemon);
	daemon->hooks_changed = loop_add(daemon->host.loop, needs_fd(daemon->host.kernel), EPOLLIN,
					 on_hooks_changed, daemon);
	if (!daemon->tick || !daemon->hooks_changed)
		return fail(error, errno, "cannot set up the event loop: %m");
	loop_set_timer(daemon->tick, TICK_MS, TICK_MS);
	return 0;
}
