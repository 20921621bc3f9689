/* rootcache top, and its plain lines for when there is no terminal. */
#include "dashboard/terminal/top.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "base/text.h"
#include "dashboard/commands.h"
#include "dashboard/terminal/format.h"
#include "terminal/screen.h"

struct top_options {
	struct pace pace;
	enum top_column sort;
	bool plain;
};

static enum top_column parse_column(struct argp_state *state, const char *name)
{
	AUTO_BUFFER struct buffer known = { 0 };
	AUTO_FREE char *shown = text_safe(name);

	for (enum top_column column = 0; column < TOP_COLUMNS; column++) {
		if (!top_column_name(column))
			continue;
		if (!strcmp(name, top_column_name(column)))
			return column;
		buffer_printf(&known, "%s, ", top_column_name(column));
	}
	argp_error(state, "--sort takes one of %snot '%s'", known.data, shown);
	return COLUMN_OPERATIONS;
}

static error_t parse_option(int key, char *value, struct argp_state *state)
{
	struct top_options *options = state->input;

	if (key == 's')
		options->sort = parse_column(state, value);
	else if (key == 'b')
		options->plain = true;
	else
		return pace_parse_option(&options->pace, key, value, state);
	return 0;
}

static const struct syntax syntax = {
	.operands = "[DIR] [SECONDS [N]]",
	.max_operands = ARGS_ANY,
	.summary =
		"Show the busy roots, their latency, hit rates, programs and cgroups, live.\v"
		"DIR selects the root that it is in and those below it. SECONDS and N stand for "
		"--interval and --count. "
		"Keys: arrows or j, k, PgUp, PgDn, Home and End select a root; < and > choose the "
		"column to sort by, and r reverses it; / filters by path or label; Enter shows the root's hot "
		"files; Tab shows every figure; q "
		"quits. NO_COLOR turns colours off. When not on a terminal, each update prints a line "
		"for the cache and one for each busy root.",
	.takes_json = true,
	.options =
		(const struct argp_option[]){
			{ "interval", 'i', "SECONDS", 0, "Update this often (default 1)", 0 },
			{ "count", 'c', "N", 0, "Stop after N updates", 0 },
			{ "sort", 's', "COLUMN", 0,
			  "Sort by operations (the default), opens, read, written, creates, renames, unlinks, lookups, p50, p99, page-hit-rate, dentry-hit-rate, hit-rate (the root cache's), resident, handle or path",
			  0 },
			{ "batch", 'b', NULL, 0, "Print plain lines even on a terminal", 0 },
			{ 0 },
		},
	.parse_option = parse_option,
};

static void print_rate(const char *name, double rate, enum figure_unit unit)
{
	printf(" %s/s=%s", name, format_short(rate, unit).text);
}

static void print_root(const char *time_of_day, const struct root_activity *activity)
{
	AUTO_FREE struct process_rates *processes = busiest_processes(activity);
	AUTO_FREE char *path = text_safe(activity->root->path);
	AUTO_FREE char *labels = format_root_labels(activity->root);
	AUTO_FREE char *safe_labels = text_safe(labels);

	printf("%s root handle=%" PRId64, time_of_day, activity->root->handle);
	print_rate("ops", activity->operations, UNIT_COUNT);
	print_rate("opens", activity->rates[ROOT_OPENS], UNIT_COUNT);
	print_rate("read", activity->rates[ROOT_READ_BYTES], UNIT_BYTES);
	print_rate("written", activity->rates[ROOT_WRITTEN_BYTES], UNIT_BYTES);
	if (activity->root->process_count) {
		AUTO_FREE char *name = text_safe(processes->process->name);

		printf(" pid=%" PRId64 " process=%s", processes->process->pid, name);
	}
	if (activity->root->latency)
		printf(" p50=%s p99=%s", format_time(activity->latency[ANY_OPERATION].p50).text,
		       format_time(activity->latency[ANY_OPERATION].p99).text);
	if (!isnan(activity->hits.page))
		printf(" page_hit_rate=%s", format_share(activity->hits.page).text);
	if (activity->root->is_mounted_over)
		printf(" mounted_over=yes");
	if (*labels)
		printf(" labels=%s", safe_labels);
	printf(" path=%s\n", path);
}

static void print_lines(struct top *top)
{
	const struct monitor *monitor = top->monitor;
	struct rates rates = monitor->rates;
	time_t now = time(NULL);
	char time_of_day[16];

	strftime(time_of_day, sizeof(time_of_day), "%T", localtime(&now));
	if (!monitor->daemon) {
		printf("%s disconnected\n", time_of_day);
		return;
	}
	printf("%s cache hit_rate=%s", time_of_day, format_share(rates.hit_share).text);
	for (size_t i = CACHE_HITS; i <= CACHE_INVALIDATIONS; i++)
		print_rate(cache_figures.figures[i].name, rates.cache[i], UNIT_COUNT);
	printf(" entries=%s roots=%zu health=%s\n",
	       format_exact(monitor->now->cache[CACHE_ENTRIES]).text, monitor->now->root_count,
	       history_health(&monitor->history).verdict);
	top_arrange(top);
	for (int i = 0; i < top->row_count; i++)
		if (top->rows[i]->operations > 0 || top->rows[i]->latency[ANY_OPERATION].p50 >= 0)
			print_root(time_of_day, top->rows[i]);
}

int cmd_top(int argc, char **argv)
{
	struct top_options options = { .pace.seconds = 1, .sort = COLUMN_OPERATIONS };
	struct args args = args_parse(&syntax, argc, argv, &options);
	const char *directory = pace_take_operands(&options.pace, &args);
	AUTO_MONITOR struct monitor *monitor =
		monitor_new((struct snapshot_query){ .processes = true });
	struct top top = { .monitor = monitor, .sort = options.sort };

	if (directory && focus_on(&monitor->focus, directory))
		return EXIT_ERROR;
	if (monitor_update(monitor))
		return complain("%s", monitor->error.text);
	/* The snapshot just taken is only the base of the first update's rates. */
	options.pace.count += options.pace.count > 0;
	if (!args.json && !options.plain && isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) &&
	    screen_open()) {
		top_run_screen(&top, &options.pace);
		screen_close();
	} else {
		while (pace_wait(&options.pace)) {
			int failed = monitor_update(monitor);

			if (!args.json)
				print_lines(&top);
			else if (!failed)
				monitor_print_json(monitor);
			else
				complain("%s", monitor->error.text);
		}
	}
	free(top.rows);
	free(top.failure);
	return EXIT_OK;
}
