/* rootcache hot: ranks the files, directories and processes of a tree. */
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "profile/client/collector.h"
#include "profile/commands.h"
#include "profile/commands/filter_options.h"
#include "profile/commands/look_back.h"
#include "profile/commands/moment.h"
#include "profile/commands/profile_command.h"
#include "profile/views/browser.h"
#include "profile/views/html_file.h"
#include "profile/views/views.h"
#include "terminal/screen.h"

enum {
	DEFAULT_ROWS = 10,
	REFRESH_MS = 1000,
	OPTION_BY = 256,
	OPTION_FOLDED,
	OPTION_HTML,
	OPTION_SINCE,
	OPTION_UNTIL
};

struct hot {
	struct profile_command run;
	json_object *request;
	size_t rows;
	bool folded;
	const char *html_path;
	struct look_back_options past;

	struct html_file html;
	struct collector collector;
	struct browser browser; /* it keeps the latest report, even without a screen */
	int64_t next_report_ns; /* 0 while one is on its way */
};

static enum measure parse_measure(struct argp_state *state, const char *name)
{
	AUTO_FREE char *shown = text_safe(name);

	for (enum measure by = 0; by < MEASURES; by++)
		if (!strcmp(name, measure_names[by]))
			return by;
	argp_error(state, "--by takes opens, bytes, time, misses or growth, not '%s'", shown);
	return BY_BYTES;
}

static error_t parse_option(int key, char *text, struct argp_state *state)
{
	struct hot *hot = state->input;

	if (key == OPTION_BY)
		hot->browser.by = parse_measure(state, text);
	else if (key == OPTION_DURATION)
		hot->run.seconds = args_seconds(state, "--duration", text);
	else if (key == OPTION_FOLDED)
		hot->folded = true;
	else if (key == OPTION_HTML)
		hot->html_path = text;
	else if (key == 'n')
		hot->rows = args_number(state, "--rows", text, 1, HOT_ENTRIES);
	else if (key == OPTION_SINCE)
		hot->past.since = text;
	else if (key == OPTION_UNTIL)
		hot->past.until = text;
	else if (key == OPTION_CGROUP)
		hot->past.cgroup = text;
	/* One in the record need not exist any more. */
	else if (key == ARGP_KEY_END && hot->past.cgroup && !hot->past.since)
		return filter_parse_option(OPTION_CGROUP, hot->past.cgroup, state, hot->request);
	else
		return filter_parse_option(key, text, state, hot->request);
	return 0;
}

static const struct syntax syntax = {
	.operands = "DIR [-- COMMAND...]",
	.summary =
		"Rank the files, directories and processes below DIR. It reports on SIGINT, after --duration, or when COMMAND "
		"ends; then only COMMAND and its descendants count, and its exit status is passed on.\v"
		"On a terminal, and with no option but --by, --pid, --cgroup, --since and --until, it is a live tree. Keys: arrows select, Enter descends, Left goes "
		"up; Tab shows files, then processes; o, b, t, m and g choose the measure; q quits.",
	.min_operands = 1,
	.max_operands = 1,
	.takes_json = true,
	.options =
		(const struct argp_option[]){
			{ "by", OPTION_BY, "MEASURE", 0,
			  "opens, bytes (the default), time waited, misses of the page cache, or growth of the space taken",
			  0 },
			{ "duration", OPTION_DURATION, "SECONDS", 0, "Report after that long", 0 },
			{ "folded", OPTION_FOLDED, NULL, 0,
			  "Print folded stacks, for flame graph tools", 0 },
			{ "html", OPTION_HTML, "FILE", 0, "Also write a zoomable picture", 0 },
			{ "rows", 'n', "N", 0, "Print that many rows of each table (default 10)",
			  0 },
			{ "since", OPTION_SINCE, "TIME", 0,
			  "Look back, in the record of 'add --record': " MOMENT_FORMS, 0 },
			{ "until", OPTION_UNTIL, "TIME", 0, "With --since; by default now", 0 },
			FILTER_OPTIONS,
			{ 0 },
		},
	.parse_option = parse_option,
};

static void take(void *context, const struct profile_record *record)
{
	struct hot *hot = context;
	struct report *report = collector_take(&hot->collector, record);

	if (!report)
		return;
	report->duration_ns = (hot->run.ended_ns ?: monotonic_ns()) - hot->run.began_ns;
	browser_show(&hot->browser, report);
	hot->next_report_ns = monotonic_ns() + REFRESH_MS * NS_PER_MS;
}

static bool pause_quietly(void *context __attribute__((unused)),
			  int *timeout_ms __attribute__((unused)))
{
	return true;
}

static bool pause_to_browse(void *context, int *timeout_ms)
{
	struct hot *hot = context;
	const int64_t left_ns = hot->next_report_ns - monotonic_ns();
	const bool goes_on = browser_take_keys(&hot->browser);

	browser_draw(&hot->browser);
	if (hot->next_report_ns && left_ns > 0) {
		*timeout_ms = (int)(left_ns / NS_PER_MS) + 1;
	} else if (hot->next_report_ns && !hot->run.ended_ns) {
		hot->next_report_ns = 0;
		connection_ask_for_report(&hot->run.connection, false);
	}
	return goes_on;
}

static int print_report(struct hot *hot)
{
	const struct report *report = hot->browser.report;

	if (hot->run.json) {
		view_json(report, hot->run.path, stdout);
	} else if (hot->folded) {
		view_folded(report, stdout);
		view_notes(report, stderr);
	} else {
		view_text(report, hot->run.path, hot->rows ?: DEFAULT_ROWS, stdout);
	}
	/* A command that could not be run is no reason to lose an earlier picture. */
	return hot->html.stream && hot->run.child >= 0
		       ? html_file_write(&hot->html, report, hot->run.path)
		       : EXIT_OK;
}

static bool wants_screen(const struct hot *hot)
{
	const struct profile_command *run = &hot->run;

	return !(run->owns_output || run->command || run->seconds || hot->html_path || hot->rows) &&
	       isatty(STDIN_FILENO) && isatty(STDOUT_FILENO);
}

static int profile(struct hot *hot)
{
	struct profile_command *run = &hot->run;

	if (hot->browser.by == BY_MISSES && (run->connection.unseen & UNSEEN_PAGE_MISS))
		return complain(
			"%s: misses cannot be counted on overlayfs; profile its layers, or choose another --by",
			run->operand);
	if (hot->html_path && !html_file_open(&hot->html, hot->html_path))
		return EXIT_ERROR;
	hot->browser.title = run->path;
	if (wants_screen(hot) && screen_open()) {
		hot->next_report_ns = monotonic_ns();
		profile_command_run(run, &(struct record_handler){ take, pause_to_browse, true },
				    hot);
		screen_close();
		return EXIT_OK;
	}
	profile_command_run(run, &(struct record_handler){ take, pause_quietly, false }, hot);
	return hot->browser.report ? print_report(hot) : EXIT_OK;
}

static int look_back(struct hot *hot, struct look_back *asked)
{
	AUTO_CLIENT struct rootcache *client = client_connect_or_complain();
	struct report *report = client ? recorded_report(client, asked) : NULL;

	if (!report)
		return client ? complain("%s: %s", hot->run.operand, rootcache_error(client))
			      : EXIT_ERROR;
	hot->browser.title = hot->run.path = xstrdup(asked->path);
	browser_show(&hot->browser, report);
	if (hot->html_path && !html_file_open(&hot->html, hot->html_path))
		return EXIT_ERROR;
	if (!wants_screen(hot) || !screen_open())
		return print_report(hot);
	look_back_browse(client, asked, &hot->browser);
	screen_close();
	return EXIT_OK;
}

/* NULL if the options go together. */
static const char *conflict_in(const struct hot *hot)
{
	if (hot->folded && hot->run.json)
		return "--json and --folded are two formats; choose one";
	if (!hot->past.since)
		return hot->past.until ? "--until needs --since" : NULL;
	if (hot->run.command || hot->run.seconds)
		return "--since looks back, and so takes neither a command nor --duration";
	if (json_get_int(hot->request, "pid", 0))
		return "the record keeps programs and cgroups, and no pids; leave out --pid";
	return NULL;
}

int cmd_hot(int argc, char **argv)
{
	AUTO_JSON json_object *request = client_request("hot");
	struct hot hot = { .request = request,
			   .browser.by = BY_BYTES,
			   .collector.connection = &hot.run.connection };
	struct look_back asked;
	int status = EXIT_ERROR;

	profile_command_parse(&hot.run, &syntax, argc, argv, &hot);
	if (conflict_in(&hot))
		return complain("%s", conflict_in(&hot));
	hot.run.owns_output = hot.folded || hot.run.json;
	if (hot.past.since) {
		if (look_back_prepare(&asked, hot.run.operand, &hot.past))
			status = look_back(&hot, &asked);
		look_back_free(&asked);
	} else if (profile_command_begin(&hot.run, json_object_get(request))) {
		status = profile(&hot);
	}
	html_file_close(&hot.html);
	browser_free(&hot.browser);
	collector_free(&hot.collector);
	return profile_command_end(&hot.run) ?: status;
}
