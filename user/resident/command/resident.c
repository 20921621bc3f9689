/* rootcache resident: ranks the files and directories of a tree by what the page cache holds. */
#include <fcntl.h>
#include <poll.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/clock.h"
#include "base/operands.h"
#include "base/path.h"
#include "profile/views/browser.h"
#include "profile/views/html_file.h"
#include "profile/views/views.h"
#include "resident/command/source.h"
#include "resident/commands.h"
#include "terminal/screen.h"

enum {
	DEFAULT_ROWS = 10,
	SHORTEST_REST_MS = 1000,
	REST_FACTOR = 9, /* the live tree takes a tenth of a CPU at most */
	OPTION_FOLDED = 256,
	OPTION_HTML
};

struct resident {
	const char *operand;
	bool json;
	bool folded;
	size_t rows;
	const char *html_path;

	char *path;
	struct resident_source source;
	struct browser browser; /* it keeps the latest report, even without a screen */
	int64_t took_ns;
	struct error error;
};

static error_t parse_option(int key, char *text, struct argp_state *state)
{
	struct resident *resident = state->input;

	if (key == OPTION_FOLDED)
		resident->folded = true;
	else if (key == OPTION_HTML)
		resident->html_path = text;
	else if (key == 'n')
		resident->rows = args_number(state, "--rows", text, 1, INT32_MAX);
	else
		return ARGP_ERR_UNKNOWN;
	return 0;
}

static const struct syntax syntax = {
	.operands = "DIR",
	.summary =
		"Rank the files and directories below DIR by the bytes of the page cache that they hold now. It neither crawls "
		"the tree nor reads the disk, and root needs no daemon for it.\v"
		"On a terminal, and with no option, it is a live tree. Keys: arrows select, Enter descends, Left goes up; Tab "
		"shows files; q quits.",
	.min_operands = 1,
	.max_operands = 1,
	.takes_json = true,
	.options =
		(const struct argp_option[]){
			{ "folded", OPTION_FOLDED, NULL, 0,
			  "Print folded stacks, for flame graph tools", 0 },
			{ "html", OPTION_HTML, "FILE", 0, "Also write a zoomable picture", 0 },
			{ "rows", 'n', "N", 0, "Print that many rows of each table (default 10)",
			  0 },
			{ 0 },
		},
	.parse_option = parse_option,
};

/* Closes `directory`. */
static bool scan(struct resident *resident, int directory)
{
	const int64_t began_ns = monotonic_ns();
	struct report *report = source_scan(&resident->source, directory, &resident->error);

	if (report)
		browser_show(&resident->browser, report);
	resident->took_ns = monotonic_ns() - began_ns;
	return report;
}

/* Returns false to quit. */
static bool browse_until(struct browser *browser, int64_t deadline_ns)
{
	struct pollfd keys = { STDIN_FILENO, POLLIN, 0 };

	while (!(keys.revents & POLLHUP) && browser_take_keys(browser)) {
		const int64_t left_ns = deadline_ns - monotonic_ns();

		browser_draw(browser);
		if (left_ns <= 0)
			return true;
		poll(&keys, 1, (int)(left_ns / NS_PER_MS) + 1);
	}
	return false;
}

/* It opens the directory anew each time, since a descriptor would keep it mounted. */
static bool browse(struct resident *resident)
{
	/* The first scan may have waited for the daemon to load its program. */
	resident->took_ns = 0;
	for (;;) {
		const int64_t rest_ns =
			REST_FACTOR * resident->took_ns + SHORTEST_REST_MS * NS_PER_MS;
		int directory;

		if (!browse_until(&resident->browser, monotonic_ns() + rest_ns))
			return true;
		directory = path_open(AT_FDCWD, resident->path, O_PATH | O_DIRECTORY);
		if (directory < 0)
			return !fail(&resident->error, -directory, "it is no longer there: %m");
		if (!scan(resident, directory))
			return false;
	}
}

static bool wants_screen(const struct resident *resident)
{
	return !(resident->json || resident->folded || resident->html_path || resident->rows) &&
	       isatty(STDIN_FILENO) && isatty(STDOUT_FILENO);
}

static int show(struct resident *resident, struct html_file *html)
{
	const struct report *report = resident->browser.report;

	if (wants_screen(resident) && screen_open()) {
		const bool has_quit = browse(resident);

		screen_close();
		return has_quit ? EXIT_OK
				: complain("%s: %s", resident->operand, resident->error.text);
	}
	if (resident->json) {
		view_json(report, resident->path, stdout);
	} else if (resident->folded) {
		view_folded(report, stdout);
		view_notes(report, stderr);
	} else {
		view_text(report, resident->path, resident->rows ?: DEFAULT_ROWS, stdout);
	}
	return html->stream ? html_file_write(html, report, resident->path) : EXIT_OK;
}

static int run(struct resident *resident, struct html_file *html)
{
	int directory;

	/* First, so that the directory is open for no more than a moment. */
	if (source_open(&resident->source, &resident->error))
		return complain("%s: %s", resident->operand, resident->error.text);
	directory = operand_open(resident->operand, true);
	if (directory < 0)
		return EXIT_ERROR;
	if (resident->html_path && !html_file_open(html, resident->html_path)) {
		close(directory);
		return EXIT_ERROR;
	}
	operand_warn_of_mounts_left_out(directory);
	resident->path = path_of_fd(directory) ?: xstrdup(resident->operand);
	resident->browser.title = resident->path;
	/* Standing in the directory would keep it from being unmounted. */
	if (chdir("/"))
		complain("cannot change to /: %m");
	return scan(resident, directory)
		       ? show(resident, html)
		       : complain("%s: %s", resident->operand, resident->error.text);
}

int cmd_resident(int argc, char **argv)
{
	struct resident resident = { .browser.by = BY_BYTES };
	const struct args args = args_parse(&syntax, argc, argv, &resident);
	struct html_file html = { 0 };
	int status;

	resident.operand = args.operands[0];
	resident.json = args.json;
	if (resident.folded && resident.json)
		return complain("--json and --folded are two formats; choose one");
	status = run(&resident, &html);
	html_file_close(&html);
	source_close(&resident.source);
	browser_free(&resident.browser);
	free(resident.path);
	return status;
}
