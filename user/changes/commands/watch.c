/* rootcache watch: prints the changes below a directory as they happen. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/clock.h"
#include "base/json.h"
#include "base/operands.h"
#include "base/path.h"
#include "base/text.h"
#include "changes/client/stream.h"
#include "changes/commands.h"
#include "changes/commands/filter.h"

enum {
	OUTPUT_PORTION = 65536,
	PARTING_SECONDS = 5,
	OPTION_ONCE = 256,
	OPTION_TIMEOUT,
	OPTION_HEARTBEAT
};

struct watcher {
	struct filter filter;
	bool json;
	bool zero;
	bool once;
	double timeout;
	double heartbeat;

	const char *directory;
	struct stream *stream;
	struct buffer output;
	int64_t deadline_ns; /* 0 for none */
	int64_t beat_ns;     /* when the next is due; 0 while one is asked for */
	int syncs;	     /* unanswered */
	bool has_printed;
	bool is_parting; /* it has asked for what has happened so far, and ends with that */
};

static volatile sig_atomic_t is_interrupted;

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
		watcher->zero = true;
		break;
	case OPTION_ONCE:
		watcher->once = true;
		break;
	case OPTION_TIMEOUT:
		watcher->timeout = args_seconds(state, "--timeout", text);
		break;
	case OPTION_HEARTBEAT:
		watcher->heartbeat = args_seconds(state, "--heartbeat", text);
		break;
	default:
		return ARGP_ERR_UNKNOWN;
	}
	return 0;
}

static void append_json(struct buffer *out, const struct change *change)
{
	buffer_printf(out, "{\"type\":\"%s\",", change_type_names[change->type]);
	json_append_name(out, "path", change->path);
	buffer_puts(out, change->from ? "," : ",\"from\":null");
	if (change->from)
		json_append_name(out, "from", change->from);
	buffer_puts(out, change->is_directory ? ",\"dir\":true" : ",\"dir\":false");
	if (change->is_exchange)
		buffer_puts(out, ",\"exchange\":true");
	if (change->pid)
		buffer_printf(out, ",\"pid\":%d}\n", change->pid);
	else
		buffer_puts(out, ",\"pid\":null}\n");
}

static void append_fields(struct buffer *out, const struct change *change)
{
	buffer_printf(out, "%s%c%s%c%s%c%s%s%c", change_type_names[change->type], 0, change->path,
		      0, change->from ? change->from : "", 0, change->is_directory ? "d" : "",
		      change->is_exchange ? "x" : "", 0);
}

static void append_text(struct buffer *out, const struct change *change)
{
	const char *const paths[] = { change->from, change->path };

	buffer_puts(out, change_type_names[change->type]);
	for (size_t i = !change->from; i < ARRAY_SIZE(paths); i++) {
		buffer_puts(out, "\t");
		text_append_safe(out, paths[i]);
		if (change->is_directory)
			buffer_puts(out, "/");
	}
	buffer_puts(out, change->is_exchange ? "\texchange\n" : "\n");
}

static int flush_output(struct watcher *watcher)
{
	int result = write_all(STDOUT_FILENO, watcher->output.data, watcher->output.length);

	watcher->output.length = 0;
	return result ? complain("cannot write to standard output: %s", strerror(-result)) : 0;
}

static void on_signal(int number __attribute__((unused)))
{
	is_interrupted = true;
	/* In case the daemon or the reader of the output is stuck. */
	alarm(PARTING_SECONDS);
}

static void part_if_due(struct watcher *watcher)
{
	if (watcher->is_parting ||
	    !(is_interrupted || (watcher->deadline_ns && monotonic_ns() >= watcher->deadline_ns)))
		return;
	watcher->is_parting = true;
	watcher->deadline_ns = monotonic_ns() + PARTING_SECONDS * NS_PER_SECOND;
	watcher->syncs++;
	stream_sync(watcher->stream);
}

static void beat_if_due(struct watcher *watcher)
{
	if (watcher->is_parting || !watcher->beat_ns || monotonic_ns() < watcher->beat_ns)
		return;
	watcher->beat_ns = 0;
	watcher->syncs++;
	stream_sync(watcher->stream);
}

/* Returns whether to go on. */
static bool take_sync(struct watcher *watcher)
{
	if (!--watcher->syncs && watcher->is_parting)
		return false;
	buffer_puts(
		&watcher->output,
		"{\"type\":\"heartbeat\",\"path\":\".\",\"from\":null,\"dir\":true,\"pid\":null}\n");
	watcher->beat_ns = monotonic_ns() + (int64_t)(watcher->heartbeat * NS_PER_SECOND);
	return true;
}

/* False if it has waited in vain for the daemon's last word. */
static bool await_input(const struct watcher *watcher, const sigset_t *signals)
{
	struct pollfd readable = { .fd = stream_fd(watcher->stream), .events = POLLIN };
	const bool beats_first = watcher->beat_ns && !watcher->is_parting &&
				 (!watcher->deadline_ns || watcher->beat_ns < watcher->deadline_ns);
	const int64_t due_ns = beats_first ? watcher->beat_ns : watcher->deadline_ns;
	int64_t left = due_ns - monotonic_ns();
	struct timespec patience = { 0 };
	sigset_t usual;
	int ready = 1;

	if (left > 0)
		patience = (struct timespec){ left / NS_PER_SECOND, left % NS_PER_SECOND };
	sigprocmask(SIG_BLOCK, signals, &usual);
	if (!is_interrupted || watcher->is_parting)
		ready = ppoll(&readable, 1, due_ns ? &patience : NULL, &usual);
	sigprocmask(SIG_SETMASK, &usual, NULL);
	return ready || !watcher->is_parting;
}

/* Returns whether to go on. */
static bool print(struct watcher *watcher, const struct change *change)
{
	const bool is_last = change->type == CHANGE_ROOT_DELETED ||
			     change->type == CHANGE_UNMOUNT ||
			     (change->type == CHANGE_MOVED_OUT && !strcmp(change->path, "."));
	const bool passes = filter_passes(&watcher->filter, change);

	if (passes)
		(watcher->json	 ? append_json
		 : watcher->zero ? append_fields
				 : append_text)(&watcher->output, change);
	watcher->has_printed |= passes;
	return !is_last && !(passes && watcher->once);
}

static int follow(struct watcher *watcher, const sigset_t *signals)
{
	struct change change;
	int result;

	do {
		part_if_due(watcher);
		beat_if_due(watcher);
		result = stream_read(watcher->stream, 0, &change);
		if ((result || watcher->output.length >= OUTPUT_PORTION) && flush_output(watcher))
			return EXIT_ERROR;
		if (result == -EAGAIN && !await_input(watcher, signals))
			return complain(
				"%s: the daemon does not answer; is it stopped or overloaded?",
				watcher->directory);
		if (result && result != -EAGAIN)
			return complain("%s: %s", watcher->directory,
					stream_end_reason(watcher->stream));
	} while (result ||
		 (change.type == CHANGE_SYNCED ? take_sync(watcher) : print(watcher, &change)));
	if (flush_output(watcher))
		return EXIT_ERROR;
	/* Only those who wait for a change can be disappointed. */
	return !watcher->has_printed && (watcher->once || watcher->timeout) ? EXIT_NEGATIVE
									    : EXIT_OK;
}

static int subscribe(struct watcher *watcher)
{
	AUTO_CLOSE int directory = operand_open(watcher->directory, true);
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	struct error error;

	if (directory < 0)
		return EXIT_ERROR;
	if (stream_open(directory, &watcher->stream, &error))
		return complain("%s: %s", watcher->directory, error.text);
	operand_warn_of_mounts(directory, &mounts);
	/* Standing in it would keep it from being unmounted. */
	return chdir("/") ? complain("cannot change to /: %m") : 0;
}

static int run(struct watcher *watcher)
{
	const struct sigaction action = { .sa_handler = on_signal, .sa_flags = SA_RESETHAND };
	sigset_t signals;

	if (watcher->json && watcher->zero)
		return complain("--json and -z are two formats; choose one");
	if (watcher->heartbeat && !watcher->json)
		return complain("--heartbeat is a line of JSON; add --json");
	if (subscribe(watcher))
		return EXIT_ERROR;
	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	if (watcher->timeout)
		watcher->deadline_ns = monotonic_ns() + (int64_t)(watcher->timeout * NS_PER_SECOND);
	if (watcher->heartbeat)
		watcher->beat_ns = monotonic_ns();
	fputs("ready\n", stderr);
	return follow(watcher, &signals);
}

int cmd_watch(int argc, char **argv)
{
	static const struct argp_option flags[] = {
		{ "type", 't', "TYPE,...", 0, "Print only these types, and any overflow", 0 },
		{ "include", 'i', "GLOB", 0, "Print only paths that match; may be repeated", 0 },
		{ "exclude", 'x', "GLOB", 0, "Leave out paths that match; may be repeated", 0 },
		{ "once", OPTION_ONCE, NULL, 0, "Exit after printing one change", 0 },
		{ "timeout", OPTION_TIMEOUT, "SECONDS", 0,
		  "Exit after that long, with status 1 if nothing was printed", 0 },
		{ "heartbeat", OPTION_HEARTBEAT, "SECONDS", 0,
		  "With --json, print a heartbeat that often, after every earlier change", 0 },
		{ "null", 'z', NULL, 0,
		  "Print four fields, each with a NUL: type, path, old path and flags", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		.operands = "DIR",
		.summary =
			"Print every change below DIR. \"ready\" on standard error says that none can be missed from then on.\v"
			"Types: create, modify, attrib, delete, rename, moved_in, moved_out, root_moved, "
			"root_deleted, unmount, overflow. A glob without a slash matches a name at any "
			"level, and one that matches a directory matches everything below it.",
		.min_operands = 1,
		.max_operands = 1,
		.takes_json = true,
		.options = flags,
		.parse_option = parse_option,
	};
	struct watcher watcher = { 0 };
	const struct args args = args_parse(&syntax, argc, argv, &watcher);
	int status;

	watcher.json = args.json;
	watcher.directory = args.operands[0];
	status = run(&watcher);
	stream_close(watcher.stream);
	filter_free(&watcher.filter);
	buffer_free(&watcher.output);
	return status;
}
