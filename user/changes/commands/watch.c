/* rootcache watch: its command line. */
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/clock.h"
#include "base/text.h"
#include "changes/commands.h"
#include "changes/commands/follow.h"
#include "changes/shell_word.h"
#include "process/command.h"

enum {
	SETTLE_MS = 200,
	MAX_WAIT_MS = 2000,
	STOP_TIMEOUT_MS = 3000,
	OPTION_ONCE = 256,
	OPTION_TIMEOUT,
	OPTION_HEARTBEAT,
	OPTION_FORMAT,
	OPTION_GITIGNORE,
	OPTION_RECONNECT,
	OPTION_RESTART,
	OPTION_SETTLE,
	OPTION_MAX_WAIT,
	OPTION_INITIAL,
	OPTION_CLEAR,
	OPTION_SIGNAL,
	OPTION_STOP_SIGNAL,
	OPTION_STOP_TIMEOUT
};

static const struct argp_option flags[] = {
	{ "type", 't', "TYPE,...", 0, "Print only these types, and any overflow", 0 },
	{ "include", 'i', "GLOB", 0, "Print only paths that match; may be repeated", 0 },
	ABBREVIATION("i"),
	ABBREVIATION("in"),
	{ "exclude", 'x', "GLOB", 0, "Leave out paths that match; may be repeated", 0 },
	{ "gitignore", OPTION_GITIGNORE, NULL, 0, "Leave out .git and what git would ignore", 0 },
	{ "once", OPTION_ONCE, NULL, 0,
	  "Exit after printing one change, or after one run of COMMAND", 0 },
	{ "timeout", OPTION_TIMEOUT, "SECONDS", 0,
	  "Exit after that long, with status 1 if nothing was printed", 0 },
	{ "reconnect", OPTION_RECONNECT, NULL, 0,
	  "Wait for the daemon or a directory to return, and report the gap as an overflow", 0 },
	{ "heartbeat", OPTION_HEARTBEAT, "SECONDS", 0,
	  "With --json, print a heartbeat that often, after every earlier change", 0 },
	{ "format", OPTION_FORMAT, "FORMAT", 0,
	  "Print this for each change, with " FORMAT_FIELDS " filled in", 0 },
	{ "null", 'z', NULL, 0,
	  "Print four fields, each with a NUL: type, path, old path and flags", 0 },
	{ "restart", OPTION_RESTART, NULL, 0, "Start COMMAND at once, and stop it for each new run",
	  0 },
	ABBREVIATION("r"),
	ABBREVIATION("re"),
	{ "signal", OPTION_SIGNAL, "SIGNAL", 0,
	  "Start COMMAND at once, and after changes send it this signal, such as HUP", 0 },
	{ "initial", OPTION_INITIAL, NULL, 0, "Run COMMAND once at the start too", 0 },
	{ "clear", OPTION_CLEAR, NULL, 0, "Clear the terminal before each run of COMMAND", 0 },
	{ "settle", OPTION_SETTLE, "SECONDS", 0,
	  "Run COMMAND when nothing has changed for that long (default: 0.2)", 0 },
	ABBREVIATION("s"),
	{ "max-wait", OPTION_MAX_WAIT, "SECONDS", 0,
	  "But no later than this after a change (default: 2; with --settle, no limit)", 0 },
	{ "stop-signal", OPTION_STOP_SIGNAL, "SIGNAL", 0,
	  "Stop COMMAND with this signal (default: TERM)", 0 },
	{ "stop-timeout", OPTION_STOP_TIMEOUT, "SECONDS", 0,
	  "Kill COMMAND if it has not ended that long afterwards (default: 3)", 0 },
	{ 0 },
};

static int parse_signal(struct argp_state *state, const char *option, const char *text)
{
	const char *name = text + (strncasecmp(text, "SIG", 3) ? 0 : 3);
	uint64_t number;

	if (parse_u64(text, &number) && number && number < NSIG)
		return (int)number;
	for (int i = 1; i < NSIG; i++)
		if (sigabbrev_np(i) && !strcasecmp(name, sigabbrev_np(i)))
			return i;
	argp_error(state, "%s takes a signal such as HUP or 15, not '%s'", option, text_safe(text));
	return 0;
}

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
	case OPTION_MAX_WAIT:
		watcher->runner.max_wait_ns = parse_duration(state, "--max-wait", text);
		break;
	case OPTION_INITIAL:
		watcher->runner.starts_at_once = true;
		break;
	case OPTION_CLEAR:
		watcher->runner.clears = true;
		break;
	case OPTION_SIGNAL:
		watcher->runner.change_signal = parse_signal(state, "--signal", text);
		break;
	case OPTION_STOP_SIGNAL:
		watcher->runner.stop_signal = parse_signal(state, "--stop-signal", text);
		break;
	case OPTION_STOP_TIMEOUT:
		watcher->runner.stop_timeout_ns = parse_duration(state, "--stop-timeout", text);
		break;
	case OPTION_RECONNECT:
		watcher->targets.stay_at_paths = true;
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

/* The first that was given of those that mean nothing without a command; or NULL. */
static const char *option_for_command(const struct runner *runner)
{
	return runner->restarts		 ? "--restart"
	       : runner->settle_ns	 ? "--settle"
	       : runner->max_wait_ns	 ? "--max-wait"
	       : runner->starts_at_once	 ? "--initial"
	       : runner->clears		 ? "--clear"
	       : runner->change_signal	 ? "--signal"
	       : runner->stop_signal	 ? "--stop-signal"
	       : runner->stop_timeout_ns ? "--stop-timeout"
					 : NULL;
}

static bool all_exist(char *const *paths, int count)
{
	for (int i = 0; i < count; i++)
		if (access(paths[i], F_OK))
			return false;
	return true;
}

/* One with a slash may be yet to be built. */
static bool may_be_program(const char *word)
{
	return (*word != '-' && strchr(word, '/')) || command_exists(word);
}

static void warn_of_watched_program(char *const *words, int count)
{
	AUTO_BUFFER struct buffer command = { 0 };

	for (int i = 0; i < count; i++) {
		AUTO_FREE char *word = shell_word(words[i]);

		buffer_printf(&command, " %s", word);
	}
	complain("warning: %s is watched; to run it instead, write 'watch . --%s'", words[0],
		 command.data);
}

/*
 * Two dashes before the first operand may also just end the options, as in `watch -- "$dir"` and
 * `watch -- "$dir" -- make`. That is what they do if the words after them name what can be watched,
 * and a program follows any second pair.
 */
static int split_operands(struct args *args, int after_dashes, struct runner *runner)
{
	char **words = args->operands;
	bool are_operands;
	int paths, cause;

	if (after_dashes < args->count || !args->count) {
		args->count -= after_dashes;
		runner->command = after_dashes ? words + args->count : NULL;
		return EXIT_OK;
	}
	after_dashes = count_after_dashes(args->count - 1, words + 1);
	paths = args->count - after_dashes - !!after_dashes;
	are_operands =
		all_exist(words, paths) && (!after_dashes || may_be_program(words[paths + 1]));
	if ((!after_dashes && option_for_command(runner)) ||
	    (!are_operands && command_exists(words[0]))) {
		runner->command = words;
		args->count = 0;
		return EXIT_OK;
	}
	cause = access(words[0], F_OK) ? -errno : 0;
	if (cause)
		return complain("'%s' is no program, and as a path: %s; %s", words[0],
				strerror(-cause), shell_word_remedy(words[0]));
	if (!after_dashes && command_exists(words[0]))
		warn_of_watched_program(words, paths);
	runner->command = after_dashes ? words + paths + 1 : NULL;
	args->count = paths;
	return EXIT_OK;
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
	if (!runner->command && option_for_command(runner))
		return complain("%s needs a command; name one after the paths and --",
				option_for_command(runner));
	if (runner->restarts && runner->change_signal)
		return complain("--restart and --signal exclude each other; choose one");
	if ((runner->restarts || runner->change_signal) && watcher->once)
		return complain("%s and --once exclude each other; choose one",
				runner->restarts ? "--restart" : "--signal");
	return EXIT_OK;
}

static void fill_in_defaults(struct runner *runner)
{
	if (!runner->settle_ns && !runner->max_wait_ns)
		runner->max_wait_ns = MAX_WAIT_MS * NS_PER_MS;
	runner->settle_ns = runner->settle_ns ?: SETTLE_MS * NS_PER_MS;
	runner->stop_signal = runner->stop_signal ?: SIGTERM;
	runner->stop_timeout_ns = runner->stop_timeout_ns ?: STOP_TIMEOUT_MS * NS_PER_MS;
	runner->starts_at_once |= runner->restarts || runner->change_signal;
}

int cmd_watch(int argc, char **argv)
{
	static const struct syntax syntax = {
		.operands = "[PATH...] [-- COMMAND]",
		.summary =
			"Print every change to each file and below each directory, or run COMMAND after them. The default PATH is the current directory. \"ready\" on standard error says that none can be missed from then on.\v"
			"Types: create, modify, attrib, delete, rename, moved_in, moved_out, root_moved, "
			"root_deleted, unmount, overflow; and close_write, which comes only if --type names it. "
			"Globs are as in .gitignore: one without a slash matches a name at any "
			"level, and one that matches a directory matches everything below it. "
			"COMMAND finds the changed paths, each ending in a NUL, in the file that $" CHANGED_VARIABLE
			" names. "
			"Editors' swap, lock and backup files do not start it, unless --include names them.",
		.max_operands = ARGS_ANY,
		.takes_json = true,
		.options = flags,
		.parse_option = parse_option,
	};
	const int after_dashes = count_after_dashes(argc, argv);
	struct watcher watcher = { .targets.news = { -1, -1 } };
	struct args args = args_parse(&syntax, argc, argv, &watcher);
	int status;

	watcher.style.json = args.json;
	status = split_operands(&args, after_dashes, &watcher.runner) ?: check_options(&watcher);
	fill_in_defaults(&watcher.runner);
	watcher.targets.flags =
		(filter_names_type(&watcher.filter, CHANGE_CLOSE_WRITE) ? ROOTCACHE_WATCH_CLOSES
									: 0) |
		(style_shows_comm(&watcher.style) ? ROOTCACHE_WATCH_COMMS : 0);
	status = status
			 ?: watcher_follow(&watcher, args.count ? args.operands : (char *[]){ "." },
					   args.count ?: 1);
	targets_free(&watcher.targets);
	filter_free(&watcher.filter);
	return status;
}
