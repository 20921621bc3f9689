#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "daemon/internal.h"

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
		" calls of hooks that were preempted; the counts are short by that much, as 'lost_events' shows",
		skipped);
}

static int op_status(void *context, struct request *request)
{
	struct daemon *daemon = context;
	const struct instance *instance = kernel_instance(daemon->host.kernel);
	struct registry *registry = daemon->host.registry;
	json_object *reply = request->reply;
	int64_t roots = 0;

	registry_catch_up(registry);
	for (size_t i = 0; i < registry_count(registry); i++)
		roots += registry_permits(registry, registry_at(registry, i), request->uid) &&
			 registry_at(registry, i)->state == ROOT_ACTIVE;
	json_add_bool(reply, "running", true);
	json_add_int(reply, "pid", getpid());
	json_add_text(reply, "backend", backend_names[instance->backend]);
	json_add_text(reply, "version", ROOTCACHE_VERSION);
	json_add_int(reply, "roots", roots);
	json_add_int(reply, "capacity", instance->capacity);
	json_add_bool(reply, "adopted", kernel_was_adopted(daemon->host.kernel));
	json_add_text(reply, "url", daemon->web.pid ? daemon->web.url : NULL);
	json_add_name(reply, "pins", daemon->pins);
	return 0;
}

static int op_stats(void *context, struct request *request)
{
	struct daemon *daemon = context;
	AUTO_BUFFER struct buffer text = { 0 };
	struct snapshot snapshot;

	check_for_loss(daemon);
	registry_catch_up(daemon->host.registry);
	report_fill(&daemon->reporter, request, &snapshot);
	services_report(&daemon->services, &snapshot, request->uid);
	snapshot_append_json(&snapshot, &text);
	snapshot_free(&snapshot);
	buffer_puts(&text, "\n");
	peer_send(request->peer, text.data, text.length);
	return REQUEST_ANSWERED;
}

static int op_stop(void *context, struct request *request __attribute__((unused)))
{
	loop_stop(((struct daemon *)context)->host.loop);
	return 0;
}

static void on_tick(void *context, uint32_t events __attribute__((unused)))
{
	struct daemon *daemon = context;

	check_for_loss(daemon);
	report_review_roots(&daemon->reporter);
	release_freed_memory();
}

static void on_signal(void *context, uint32_t events __attribute__((unused)))
{
	struct daemon *daemon = context;
	struct signalfd_siginfo received;

	if (read(daemon->signals, &received, sizeof(received)) != sizeof(received))
		return;
	if (received.ssi_signo != SIGCHLD) {
		loop_stop(daemon->host.loop);
	} else if (daemon->web.pid && waitpid(daemon->web.pid, NULL, WNOHANG) > 0) {
		daemon->web.pid = 0;
		complain(
			"the HTTP process has ended; restart rootcache to serve the dashboard again");
	}
}

int duties_start(struct daemon *daemon, struct error *error)
{
	static const struct op ops[] = {
		{ "status", OP_USER, 0, op_status },
		{ "stats", OP_OBSERVER, 0, op_stats },
		{ "stop", OP_ADMIN, 0, op_stop },
		{ 0 },
	};
	struct host *host = &daemon->host;

	daemon->reporter.host = host;
	host->check_for_loss = check_for_loss;
	host->daemon = daemon;
	server_add_ops(host->server, ops, daemon);
	daemon->signal_source = loop_add(host->loop, daemon->signals, EPOLLIN, on_signal, daemon);
	daemon->tick = loop_add_timer(host->loop, on_tick, daemon);
	if (!daemon->signal_source || !daemon->tick)
		return fail(error, errno, "cannot set up the event loop: %m");
	loop_set_timer(daemon->tick, TICK_MS, TICK_MS);
	return 0;
}
