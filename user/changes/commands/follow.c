/* The loop of `rootcache watch`: its streams, its output, its command and time. */
#include "changes/commands/follow.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "changes/commands/changed_list.h"
#include "changes/commands/lessor.h"
#include "changes/commands/own_output.h"

#define READER_HAS_LEFT "the reader of the output has left"

enum {
	CHANGES_A_TURN = 1024,
	PARTING_SECONDS = 5,
	ECHO_MS = 200,
	SHORTEST_RETRY_MS = 20,
	LONGEST_RETRY_MS = 500,
	GO_ON = -1
};

enum waited {
	FOR_OUTPUT,
	FOR_EXITS,
	FOR_STOPS,
	FOR_LEASE_REQUEST,
	FOR_NAMES,
	FOR_MOUNTS,
	FOR_STREAMS
};

struct progress {
	struct watcher *watcher;
	struct targets *targets;
	struct own_output own;
	struct lessor lessor;
	struct buffer output;
	sigset_t signals;
	size_t streams;	     /* those that have not ended for good */
	size_t absent;	     /* those of them that are to be opened again */
	int64_t retry_ns;    /* when that is next tried */
	int64_t pause_ns;    /* before the try after that */
	size_t syncs;	     /* unanswered */
	int64_t deadline_ns; /* 0 for none */
	int64_t beat_ns;     /* when the next is due; 0 if none is, or it has been asked for */
	bool has_passed;
	bool has_more;	 /* changes may be waiting in a stream's buffer */
	bool is_parting; /* it has asked for what has happened so far, and ends with that */
};

static volatile sig_atomic_t is_interrupted;
static const struct runner *running;

/* A second signal ends it at once, and so does the alarm. sudo and timeout repeat the first. */
static void on_signal(int number)
{
	static int64_t first_ns;

	first_ns = first_ns ?: monotonic_ns();
	if (number == SIGALRM || monotonic_ns() - first_ns > ECHO_MS * NS_PER_MS) {
		runner_abandon(running);
		signal(number, SIG_DFL);
		raise(number);
	}
	is_interrupted = true;
	/* In case the daemon or the reader of the output is stuck. */
	alarm(2 * PARTING_SECONDS);
}

static bool has_enough(const struct progress *progress)
{
	return !progress->streams || (progress->watcher->once && progress->has_passed &&
				      !progress->watcher->runner.command);
}

/* Returns whether it has been printed. */
static bool take_change(struct progress *progress, struct target *target,
			const struct change *change)
{
	struct watcher *watcher = progress->watcher;
	const struct style *style = &watcher->style;
	struct runner *runner = &watcher->runner;
	struct shown shown = { 0 };
	const bool is_wanted = target_show(target, &watcher->filter, change, &shown);
	const bool is_printed =
		is_wanted && (!runner->command || style->json || style->zero || style->format);

	if (is_printed)
		print_change(&progress->output, style, &shown.change);
	progress->has_passed |= is_printed;
	if (is_wanted && runner->command && (!watcher->once || !runner->runs) &&
	    changed_list_note(target, &watcher->filter, change)) {
		runner_note_change(runner);
		progress->has_passed = true;
	}
	/* With heartbeats, the reader is a program that wants every change. */
	if (is_wanted && !watcher->heartbeat_ns)
		own_output_warn_of_echo(&progress->own, change);
	shown_free(&shown);
	return is_printed;
}

static void drop_stream(struct progress *progress, struct target *target)
{
	rootcache_watch_close(target->watch);
	target->watch = NULL;
	progress->syncs -= target->syncs;
	target->syncs = 0;
	progress->streams -= !progress->targets->stay_at_paths;
	progress->absent += progress->targets->stay_at_paths;
	progress->pause_ns = SHORTEST_RETRY_MS * NS_PER_MS;
	progress->retry_ns = monotonic_ns() + progress->pause_ns;
}

/* What has become of the directory, if that ends its stream; else NULL. */
static const char *fate_of(const struct change *change, bool stays_at_path)
{
	if (change->type == CHANGE_ROOT_DELETED)
		return "has been deleted";
	if (change->type == CHANGE_UNMOUNT)
		return "has been unmounted";
	if (change->type == CHANGE_MOVED_OUT && !strcmp(change->path, "."))
		return "has left its root";
	return change->type == CHANGE_ROOT_MOVED && stays_at_path ? "has been moved" : NULL;
}

static void take_event(struct progress *progress, struct target *target,
		       const struct rootcache_event *event)
{
	const struct watcher *watcher = progress->watcher;
	struct change change = { .type = (enum change_type)event->type,
				 .path = event->path,
				 .from = event->from,
				 .is_directory = event->is_directory,
				 .is_exchange = event->is_exchange,
				 .pid = event->pid,
				 .time_ns = event->time_ns };
	const char *fate = fate_of(&change, watcher->targets.stay_at_paths);
	bool is_printed;

	memcpy(change.comm, event->comm, strnlen(event->comm, COMM_SIZE - 1));
	if (event->is_mount)
		complain(
			"warning: %s: something was mounted or unmounted in it; changes on other file systems are not seen",
			target->operand);
	if (change.type == CHANGE_ROOT_MOVED)
		whereabouts_confirm(&target->place);
	is_printed = !own_output_made(&progress->own, target, event) &&
		     take_change(progress, target, &change);
	if (!fate)
		return;
	if (watcher->targets.stay_at_paths)
		complain("%s: the directory %s; waiting for it to return", target->operand, fate);
	else if (!is_printed || watcher->runner.command)
		complain(
			"%s: the directory %s, which ends its watch; --reconnect would wait for it",
			target->operand, fate);
	drop_stream(progress, target);
}

/* The mount table may tell of an unmount before the daemon does. */
static void leave_directory(struct progress *progress, struct target *target)
{
	const struct rootcache_event unmount = { .type = ROOTCACHE_EVENT_UNMOUNT,
						 .path = ".",
						 .comm = "",
						 .time_ns = realtime_ns(),
						 .is_directory = true };

	if (target->route_state == ROUTE_UNMOUNTED) {
		take_event(progress, target, &unmount);
		return;
	}
	complain("%s: the way to it has changed; watching whatever has that path", target->operand);
	drop_stream(progress, target);
}

/* 0 if more may be waiting. */
static int read_stream(struct progress *progress, struct target *target)
{
	const struct rootcache_event *event;

	for (int i = 0; i < CHANGES_A_TURN; i++) {
		const int result = !target->watch || has_enough(progress)
					   ? -EAGAIN
					   : rootcache_watch_read(target->watch, 0, &event);

		if (result)
			return result;
		if (event->type == ROOTCACHE_EVENT_SYNCED) {
			target->syncs--;
			progress->syncs--;
			if (target->route_state && !target->syncs)
				leave_directory(progress, target);
			break;
		}
		take_event(progress, target, event);
	}
	return 0;
}

static void reconnect_if_due(struct progress *progress)
{
	if (!progress->absent || progress->is_parting || monotonic_ns() < progress->retry_ns)
		return;
	for (size_t i = 0; i < progress->targets->count && !has_enough(progress); i++) {
		struct target *target = &progress->targets->items[i];

		if (target->watch || !target_reopen(progress->targets, target))
			continue;
		progress->absent--;
		complain("%s: watching again", target->operand);
		take_change(progress, target,
			    &(struct change){ CHANGE_OVERFLOW, ".", .is_directory = true,
					      .time_ns = realtime_ns() });
	}
	progress->pause_ns = MIN(2 * progress->pause_ns, LONGEST_RETRY_MS * NS_PER_MS);
	progress->retry_ns = monotonic_ns() + progress->pause_ns;
}

static void ask_for_sync(struct progress *progress, struct target *target)
{
	if (!target->watch)
		return;
	rootcache_watch_sync(target->watch);
	target->syncs++;
	progress->syncs++;
}

static void ask_if_due(struct progress *progress)
{
	const int64_t now = monotonic_ns();

	if (progress->is_parting)
		return;
	progress->is_parting =
		is_interrupted || (progress->deadline_ns && now >= progress->deadline_ns);
	if (progress->is_parting)
		progress->deadline_ns = now + PARTING_SECONDS * NS_PER_SECOND;
	else if (!progress->beat_ns || now < progress->beat_ns)
		return;
	progress->beat_ns = 0;
	lessor_take_token(&progress->lessor);
	for (size_t i = 0; i < progress->targets->count; i++)
		ask_for_sync(progress, &progress->targets->items[i]);
}

/* Its stream is dropped once that has told of all that came before. */
static void note_route(struct progress *progress, struct target *target, enum route_state state)
{
	if (!state || target->route_state)
		return;
	target->route_state = state;
	ask_for_sync(progress, target);
}

static void check_routes(struct progress *progress, bool has_news_of_mounts)
{
	struct target *const items = progress->targets->items;
	AUTO_MOUNTS struct mount_table table = { 0 };

	for (int mark; (mark = route_news_read(&progress->targets->news));)
		for (size_t i = 0; i < progress->targets->count; i++)
			if (route_has_mark(&items[i].route, mark))
				note_route(progress, &items[i], ROUTE_CHANGED);
	if (!has_news_of_mounts)
		return;
	mounts_read(&table);
	for (size_t i = 0; i < progress->targets->count; i++)
		note_route(progress, &items[i], route_check_mounts(&items[i].route, &table));
}

static int64_t earlier(int64_t a, int64_t b)
{
	return !a || (b && b < a) ? b : a;
}

/* Only those who did not mean to end a command need to be told. */
static int end_early(const struct progress *progress, const char *reason, int status)
{
	const struct runner *runner = &progress->watcher->runner;

	if (runner_is_running(runner) && !is_interrupted)
		complain("%s, which ends the watch and %s", reason, runner->command[0]);
	return status;
}

static int await_news(struct progress *progress)
{
	const struct runner *runner = &progress->watcher->runner;
	const size_t count = FOR_STREAMS + progress->targets->count;
	AUTO_FREE struct pollfd *fds = xcalloc(count, sizeof(*fds));
	const int64_t work_ns = earlier(earlier(progress->beat_ns, runner_due_ns(runner)),
					progress->absent ? progress->retry_ns : 0);
	const int64_t due_ns = earlier(progress->deadline_ns, progress->is_parting ? 0 : work_ns);
	const int64_t left = progress->has_more ? 0 : due_ns - monotonic_ns();
	struct timespec patience = { 0 };
	sigset_t usual;
	int ready = 1;

	fds[FOR_OUTPUT] = (struct pollfd){ .fd = progress->own.is_pipe ? STDOUT_FILENO : -1 };
	fds[FOR_EXITS] = (struct pollfd){ progress->is_parting ? -1 : runner->exits, POLLIN, 0 };
	fds[FOR_STOPS] = (struct pollfd){ progress->is_parting ? -1 : runner->job.news, POLLIN, 0 };
	fds[FOR_LEASE_REQUEST] = (struct pollfd){ .fd = progress->lessor.input, .events = POLLIN };
	fds[FOR_NAMES] = (struct pollfd){ progress->targets->news.names, POLLIN, 0 };
	fds[FOR_MOUNTS] = (struct pollfd){ progress->targets->news.mounts, POLLPRI, 0 };
	for (size_t i = 0; i < progress->targets->count; i++) {
		const struct rootcache_watch *watch = progress->targets->items[i].watch;

		fds[FOR_STREAMS + i] =
			(struct pollfd){ watch ? rootcache_watch_fd(watch) : -1, POLLIN, 0 };
	}
	if (left > 0)
		patience = (struct timespec){ left / NS_PER_SECOND, left % NS_PER_SECOND };
	sigprocmask(SIG_BLOCK, &progress->signals, &usual);
	if (!is_interrupted || progress->is_parting)
		ready = ppoll(fds, count, due_ns || progress->has_more ? &patience : NULL, &usual);
	sigprocmask(SIG_SETMASK, &usual, NULL);
	if (fds[FOR_OUTPUT].revents)
		return end_early(progress, READER_HAS_LEFT, EXIT_OK);
	if (fds[FOR_LEASE_REQUEST].revents)
		lessor_answer(&progress->lessor, &progress->output);
	if (fds[FOR_NAMES].revents || fds[FOR_MOUNTS].revents)
		check_routes(progress, fds[FOR_MOUNTS].revents);
	if (!ready && progress->is_parting && !progress->has_more)
		return complain("%s: the daemon does not answer; is it stopped or overloaded?",
				progress->targets->items[0].operand);
	return GO_ON;
}

static int flush_output(struct progress *progress)
{
	int result = write_all(STDOUT_FILENO, progress->output.data, progress->output.length);

	progress->output.length = 0;
	if (result == -EPIPE)
		return end_early(progress, READER_HAS_LEFT, EXIT_OK);
	return result ? complain("cannot write to standard output: %s", strerror(-result)) : GO_ON;
}

static int take_turn(struct progress *progress)
{
	struct watcher *watcher = progress->watcher;
	int status;

	ask_if_due(progress);
	progress->has_more = false;
	for (size_t i = 0; i < progress->targets->count; i++) {
		struct target *target = &progress->targets->items[i];
		const int result = read_stream(progress, target);

		progress->has_more |= !result;
		if (!result || result == -EAGAIN)
			continue;
		if (!watcher->targets.stay_at_paths) {
			flush_output(progress);
			return complain("%s: %s", target->operand,
					rootcache_watch_error(target->watch));
		}
		complain("%s: waiting to reconnect: %s", target->operand,
			 rootcache_watch_error(target->watch));
		drop_stream(progress, target);
	}
	reconnect_if_due(progress);
	if (watcher->heartbeat_ns && !progress->beat_ns && !progress->syncs && !progress->absent &&
	    !progress->is_parting && !has_enough(progress)) {
		lessor_print_heartbeat(&progress->lessor, &progress->output);
		progress->beat_ns = monotonic_ns() + watcher->heartbeat_ns;
	}
	status = flush_output(progress);
	if (status != GO_ON)
		return status;
	if (has_enough(progress) || (progress->is_parting && !progress->syncs)) {
		/* Only those who wait for a change can be disappointed. */
		status = !progress->has_passed && (watcher->once || watcher->timeout_ns)
				 ? EXIT_NEGATIVE
				 : EXIT_OK;
		return progress->is_parting ? end_early(progress, "--timeout has passed", status)
					    : status;
	}
	if (!progress->is_parting && runner_tend(&watcher->runner))
		return EXIT_ERROR;
	if (watcher->once && watcher->runner.runs && runner_is_idle(&watcher->runner))
		return watcher->runner.has_failed ? EXIT_NEGATIVE : EXIT_OK;
	return await_news(progress);
}

static void do_nothing(int number __attribute__((unused)))
{
}

static void catch_signals(struct progress *progress)
{
	static const int numbers[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT };
	const struct sigaction action = { .sa_handler = on_signal };
	/* The command must not be left behind. */
	const size_t count = progress->watcher->runner.command ? ARRAY_SIZE(numbers) : 2;
	struct sigaction former;

	running = &progress->watcher->runner;
	sigaction(SIGALRM, &action, NULL);
	sigemptyset(&progress->signals);
	for (size_t i = 0; i < count; i++) {
		sigaddset(&progress->signals, numbers[i]);
		sigaction(numbers[i], &action, &former);
		if (numbers[i] == SIGHUP && former.sa_handler == SIG_IGN)
			signal(SIGHUP, SIG_IGN);
	}
	/* The command would inherit SIG_IGN. */
	signal(SIGPIPE, do_nothing);
}

/* The exit status of --once does not tell. */
static void report_unfinished(const struct runner *runner)
{
	if (runner->runs && !runner->has_finished)
		complain("the run of %s was cut short", runner->command[0]);
	else if (!runner->runs && runner->run_ns)
		complain("the run of %s was cut short before it began", runner->command[0]);
}

int watcher_follow(struct watcher *watcher, char *const *operands, int count)
{
	struct progress progress = { .watcher = watcher, .targets = &watcher->targets };
	int status;

	if (targets_open(progress.targets, operands, count) || runner_begin(&watcher->runner))
		return EXIT_ERROR;
	/* Standing in it would keep it from being unmounted. */
	if (!watcher->runner.command && chdir("/"))
		return complain("cannot change to /: %m");
	if (watcher->targets.stay_at_paths)
		watcher->runner.directory = progress.targets->working_directory;
	watcher->runner.list_changes = changed_list_make;
	watcher->runner.context = progress.targets;
	own_output_begin(&progress.own, watcher->runner.command);
	lessor_begin(&progress.lessor, progress.targets,
		     watcher->heartbeat_ns && !watcher->runner.command);
	catch_signals(&progress);
	progress.streams = progress.targets->count;
	progress.deadline_ns = watcher->timeout_ns ? monotonic_ns() + watcher->timeout_ns : 0;
	progress.beat_ns = watcher->heartbeat_ns ? monotonic_ns() : 0;
	fputs("ready\n", stderr);
	do
		status = take_turn(&progress);
	while (status == GO_ON);
	/* The command has its own time to end. */
	if (watcher->runner.command)
		alarm(0);
	runner_end(&watcher->runner);
	if (watcher->once)
		report_unfinished(&watcher->runner);
	lessor_end(&progress.lessor);
	own_output_free(&progress.own);
	buffer_free(&progress.output);
	return status;
}
