/* rootcache watch: its command line. */
#include <string.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/clock.h"
#include "base/text.h"
#include "changes/commands.h"
#include "changes/commands/follow.h"

enum {
	SETTLE_MS = 200,
	OPTION_ONCE = 256,
	OPTION_TIMEOUT,
	OPTION_HEARTBEAT,
	OPTION_FORMAT,
	OPTION_GITIGNORE,
	OPTION_RESTART,
	OPTION_SETTLE
};

static const struct argp_option flags[] = {
	{ "type", 't', "TYPE,...", 0, "Print only these types, and any overflow", 0 },
	{ "include", 'i', "GLOB", 0, "Print only paths that match; may be repeated", 0 },
	{ "exclude", 'x', "GLOB", 0, "Leave out paths that match; may be repeated", 0 },
	{ "gitignore", OPTION_GITIGNORE, NULL, 0,
	  "Leave out .git and what the tree's ignore files name", 0 },
	{ "once", OPTION_ONCE, NULL, 0,
	  "Exit after printing one change, or after one run of COMMAND", 0 },
	{ "timeout", OPTION_TIMEOUT, "SECONDS", 0,
	  "Exit after that long, with status 1 if nothing was printed", 0 },
	{ "heartbeat", OPTION_HEARTBEAT, "SECONDS", 0,
	  "With --json, print a heartbeat that often, after every earlier change", 0 },
	{ "format", OPTION_FORMAT, "FORMAT", 0,
	  "Print this for each change, with " FORMAT_FIELDS " filled in", 0 },
	{ "null", 'z', NULL, 0,
	  "Print four fields, each with a NUL: type, path, old path and flags", 0 },
	{ "restart", OPTION_RESTART, NULL, 0, "Start COMMAND at once, and stop it for each new run",
	  0 },
	{ "settle", OPTION_SETTLE, "SECONDS", 0,
	  "Run COMMAND when nothing has changed for that long (default: 0.2)", 0 },
	{ 0 },
};

static int64_t parse_duration(struct argp_state *state, const char *option, const char *text)
{
	return (int64_t)(args_seconds(state, option, text) * NS_PER_SECOND) ?: 1;
}

static error_t parse_option(int key, char *text, struct argp_state *state)
{
	struct watcher *watcher = state->input;

	switch (key) {
	case 't':
		if (!filter_add_types(&watcher->filter, text))
			argp_error(state,
				   "--type: '%s' is not a list of the types that --help shows",
				   text_safe(text));
		break;
	case 'i':
		filter_add_glob(&watcher->filter.includes, text);
		break;
	case 'x':
		filter_add_glob(&watcher->filter.excludes, text);
		break;
	case 'z':
		watcher->style.zero = true;
		break;
	case OPTION_FORMAT:
		if (format_find_fault(text))
			argp_error(
				state,
				"--format: '%s' begins with nothing that is known; use " FORMAT_FIELDS
				", and \\n, \\t, \\0, \\\\ and \\{",
				text_safe(format_find_fault(text)));
		watcher->style.format = text;
		break;
	case OPTION_GITIGNORE:
		watcher->targets.honours_ignores = true;
		break;
	case OPTION_ONCE:
		watcher->once = true;
		break;
	case OPTION_RESTART:
		watcher->runner.restarts = true;
		break;
	case OPTION_SETTLE:
		watcher->runner.settle_ns = parse_duration(state, "--settle", text);
		break;
	case OPTION_TIMEOUT:
		watcher->timeout_ns = parse_duration(state, "--timeout", text);
		break;
	case OPTION_HEARTBEAT:
		watcher->heartbeat_ns = parse_duration(state, "--heartbeat", text);
		break;
	default:
		return ARGP_ERR_UNKNOWN;
	}
	return 0;
}

static int count_after_dashes(int count, char **words)
{
	for (int i = 0; i < count; i++)
		if (!strcmp(words[i], "--"))
			return count - i - 1;
	return 0;
}

/* Before the first operand, two dashes only end the options. */
static char **take_command(struct args *args, int after_dashes)
{
	if (after_dashes >= args->count) {
		after_dashes = count_after_dashes(args->count - 1, args->operands + 1);
		args->count -= !!after_dashes;
		args->count -= after_dashes;
		return after_dashes ? args->operands + args->count + 1 : NULL;
	}
	args->count -= after_dashes;
	return after_dashes ? args->operands + args->count : NULL;
}

static int check_options(const struct watcher *watcher)
{
	const struct style *style = &watcher->style;
	const struct runner *runner = &watcher->runner;

	if (style->json && (style->zero || style->format))
		return complain("--json and %s are two formats; choose one",
				style->zero ? "-z" : "--format");
	if (watcher->heartbeat_ns && !style->json)
		return complain("--heartbeat is a line of JSON; add --json");
	if (!runner->command && (runner->restarts || runner->settle_ns))
		return complain("%s needs a command; name one after the paths and --",
				runner->restarts ? "--restart" : "--settle");
	if (runner->restarts && watcher->once)
		return complain("--restart and --once exclude each other; choose one");
	return EXIT_OK;
}

int cmd_watch(int argc, char **argv)
{
	static const struct syntax syntax = {
		.operands = "PATH... [-- COMMAND]",
		.summary =
			"Print every change to each file and below each directory, or run COMMAND after them. \"ready\" on standard error says that none can be missed from then on.\v"
			"Types: create, modify, attrib, delete, rename, moved_in, moved_out, root_moved, "
			"root_deleted, unmount, overflow; and close_write, which comes only if --type names it. "
			"Globs are as in .gitignore: one without a slash matches a name at any "
			"level, and one that matches a directory matches everything below it.",
		.min_operands = 1,
		.max_operands = ARGS_ANY,
		.takes_json = true,
		.options = flags,
		.parse_option = parse_option,
	};
	const int after_dashes = count_after_dashes(argc, argv);
	struct watcher watcher = { 0 };
	struct args args = args_parse(&syntax, argc, argv, &watcher);
	int status;

	watcher.style.json = args.json;
	watcher.runner.command = take_command(&args, after_dashes);
	status = check_options(&watcher);
	watcher.runner.settle_ns = watcher.runner.settle_ns ?: SETTLE_MS * NS_PER_MS;
	watcher.targets.extras =
		(filter_names_type(&watcher.filter, CHANGE_CLOSE_WRITE) ? STREAM_CLOSES : 0) |
		(style_shows_comm(&watcher.style) ? STREAM_COMMS : 0);
	status = status ?: watcher_follow(&watcher, args.operands, args.count);
	targets_free(&watcher.targets);
	filter_free(&watcher.filter);
	return status;
}
