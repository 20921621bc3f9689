/* Sampling the daemon, and connecting again when it has gone. */
#include "dashboard/terminal/monitor.h"

#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"

struct monitor *monitor_new(struct snapshot_query query)
{
	struct monitor *monitor = xcalloc(1, sizeof(*monitor));

	monitor->query = query;
	monitor->before = monitor->now = monitor->window.snapshots;
	return monitor;
}

static void extend_sparks(struct monitor *monitor)
{
	const struct snapshot *previous = &monitor->window.snapshots[1];
	struct spark *sparks = xcalloc(monitor->now->root_count + 1, sizeof(*sparks));

	for (size_t i = 0; i < monitor->now->root_count; i++) {
		const struct root_stats *known =
			snapshot_find_root(previous, monitor->now->roots[i].handle);

		if (known)
			memcpy(sparks[i].operations,
			       monitor->sparks[known - previous->roots].operations + 1,
			       (SPARK_UPDATES - 1) * sizeof(double));
		sparks[i].operations[SPARK_UPDATES - 1] = monitor->activities[i].operations;
	}
	free(monitor->sparks);
	monitor->sparks = sparks;
}

static void accept_snapshot(struct monitor *monitor, const struct snapshot *taken, bool first)
{
	const struct snapshot *now = monitor->now;

	/* A new connection may be to a new daemon, whose counters do not continue the old ones. */
	if (first) {
		monitor->history.added = 0;
		window_clear(&monitor->window);
	}
	window_add(&monitor->window, taken);
	monitor->before = window_oldest(&monitor->window);
	history_add(&monitor->history, now);
	monitor->rates = rates_between(history_at(&monitor->history, monitor->window.count - 1),
				       history_at(&monitor->history, 0));
	overall_latency(monitor->before, now, monitor->latency);
	free(monitor->activities);
	monitor->activities = xcalloc(now->root_count + 1, sizeof(*monitor->activities));
	for (size_t i = 0; i < now->root_count; i++)
		monitor->activities[i] = root_activity(monitor->before, now, &now->roots[i]);
	extend_sparks(monitor);
}

int monitor_update(struct monitor *monitor)
{
	bool first = !monitor->daemon;
	int result = first ? rootcache_connect(NULL, &monitor->daemon) : 0;
	struct snapshot taken;

	if (!result) {
		if (monitor->timeout_ms)
			client_limit_wait(monitor->daemon, monitor->timeout_ms);
		result = stats_fetch(monitor->daemon, monitor->query, &taken);
	}
	if (!result) {
		focus_apply(&monitor->focus, &taken);
		accept_snapshot(monitor, &taken, first);
		return 0;
	}
	monitor->error = monitor->daemon->error;
	rootcache_close(monitor->daemon);
	monitor->daemon = NULL;
	return result;
}

void monitor_print_json(const struct monitor *monitor)
{
	AUTO_BUFFER struct buffer json = { 0 };

	snapshot_append_json(monitor->now, &json);
	puts(json.data);
}

void monitor_free_indirect(struct monitor **monitor)
{
	rootcache_close((*monitor)->daemon);
	window_clear(&(*monitor)->window);
	free((*monitor)->focus.path);
	free((*monitor)->sparks);
	free((*monitor)->activities);
	free(*monitor);
}

error_t pace_parse_option(struct pace *pace, int key, const char *value, struct argp_state *state)
{
	if (key == 'i')
		pace->seconds = args_seconds(state, "--interval", value);
	else if (key == 'c')
		pace->count = args_number(state, "--count", value, 1, INT64_MAX);
	else
		return ARGP_ERR_UNKNOWN;
	return 0;
}

static bool is_number(const char *word)
{
	return *word && !word[strspn(word, "0123456789.")] && word[strspn(word, ".")];
}

const char *pace_take_operands(struct pace *pace, const struct args *args)
{
	const char *directory = NULL;
	int numbers = 0;

	for (int i = 0; i < args->count; i++) {
		const char *word = args->operands[i];

		if (!is_number(word) && !directory)
			directory = word;
		else if (!is_number(word) || numbers == 2)
			exit(complain("unexpected operand '%s'; expected [DIR] [SECONDS [N]]",
				      word));
		else if (numbers++)
			pace->count = args_number(NULL, "N", word, 1, INT64_MAX);
		else
			pace->seconds = args_seconds(NULL, "the interval", word);
	}
	return directory;
}

bool pace_advance(struct pace *pace)
{
	int64_t step = (int64_t)(pace->seconds * NS_PER_SECOND);
	int64_t now = monotonic_ns();

	/* Keeps the beat, but makes up for no rounds that were missed. */
	pace->due_ns = pace->due_ns && pace->due_ns + step > now ? pace->due_ns + step : now + step;
	return ++pace->done != pace->count;
}

bool pace_wait(struct pace *pace)
{
	struct timespec due;

	if (fflush(stdout) || !pace_advance(pace))
		return false;
	due = (struct timespec){ pace->due_ns / NS_PER_SECOND, pace->due_ns % NS_PER_SECOND };
	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR)
		;
	return true;
}
