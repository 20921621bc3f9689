/* rootcache trace: prints each open, read, write and fsync below a directory. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "base/text.h"
#include "process/pipeline.h"
#include "profile/commands.h"
#include "profile/commands/filter_options.h"
#include "profile/commands/profile_command.h"
#include "profile/views/trace_lines.h"
#include "stats/errors.h"
#include "stats/unseen.h"

enum {
	OPTION_SLOWER = 256,
	OPTION_FAILED,
	OPTION_PENDING
};

#define TYPES "open, read, write, fsync, truncate, fallocate, fault, create, unlink, rename or all"

struct tracer {
	struct profile_command run;
	json_object *request;
	struct trace_lines lines;
	struct state_record announced;
	struct pipeline pipeline;
	struct buffer log; /* its path, as records have it */
	int output_error;
};

/* 0 if nothing has that name. */
static uint32_t operations_named(const char *name)
{
	if (!strcmp(name, "all"))
		return (1U << IO_OPERATIONS) - 1;
	if (!strcmp(name, io_operation_names[IO_TRUNCATE]))
		return IO_BIT(TRUNCATE) | IO_BIT(FALLOCATE);
	for (size_t i = 0; i < IO_OPERATIONS; i++)
		if (!strcmp(name, io_operation_names[i]))
			return 1U << i;
	return 0;
}

static uint32_t parse_operations(struct argp_state *state, const char *list)
{
	AUTO_FREE char *shown = text_safe(list);
	AUTO_FREE char *copy = xstrdup(list);
	uint32_t set = 0;

	for (char *rest = copy, *name; (name = strsep(&rest, ","));) {
		if (!operations_named(name))
			argp_error(state, "--type takes a list of " TYPES ", not '%s'", shown);
		set |= operations_named(name);
	}
	return set;
}

static int64_t parse_time(struct argp_state *state, const char *option, const char *text)
{
	static const struct {
		const char *name;
		double ns;
	} units[] = { { "ns", 1 }, { "us", 1e3 }, { "\u00b5s", 1e3 }, { "ms", 1e6 }, { "s", 1e9 } };
	AUTO_FREE char *shown = text_safe(text);
	char *unit;
	const double value = strtod(text, &unit);
	const bool is_decimal = unit != text && unit == text + strspn(text, "0123456789.");

	for (size_t i = 0; is_decimal && i < ARRAY_SIZE(units); i++)
		if ((!strcmp(unit, units[i].name) || (!*unit && value == 0)) &&
		    value * units[i].ns < 1e18)
			return (int64_t)(value * units[i].ns);
	argp_error(state, "%s takes a number with ns, us, ms or s, such as 2ms, not '%s'", option,
		   shown);
	return 0;
}

static error_t parse_option(int key, char *text, struct argp_state *state)
{
	struct tracer *tracer = state->input;
	json_object *request = tracer->request;

	if (key == 't')
		json_add_int(request, "operations",
			     json_get_int(request, "operations", 0) |
				     parse_operations(state, text));
	else if (key == OPTION_SLOWER)
		json_add_int(request, "slower_ns", parse_time(state, "--slower", text));
	else if (key == OPTION_FAILED)
		json_add_bool(request, "failed", true);
	else if (key == OPTION_PENDING)
		json_add_int(request, "pending_ns", parse_time(state, "--pending", text) ?: 1);
	else if (key == OPTION_DURATION)
		tracer->run.seconds = args_seconds(state, "--duration", text);
	else
		return filter_parse_option(key, text, state, request);
	return 0;
}

static const struct syntax syntax = {
	.operands = "DIR [-- COMMAND...]",
	.summary =
		"Print each open, read, write and fsync below DIR, until SIGINT, --duration or the end of COMMAND; then only COMMAND and "
		"its descendants count, and its exit status is passed on.\v"
		"The kernel applies the filters. A line that says \"lost\" tells how many operations are missing.",
	.min_operands = 1,
	.max_operands = 1,
	.takes_json = true,
	.options =
		(const struct argp_option[]){
			{ "type", 't', "OP,...", 0, "These of " TYPES ", instead of the first four",
			  0 },
			{ "slower", OPTION_SLOWER, "TIME", 0,
			  "Only what took at least that long, such as 2ms", 0 },
			{ "failed", OPTION_FAILED, NULL, 0, "Only what failed", 0 },
			{ "pending", OPTION_PENDING, "TIME", 0,
			  "Also show a call once it has hung for that long", 0 },
			{ "duration", OPTION_DURATION, "SECONDS", 0, "End after that long", 0 },
			FILTER_OPTIONS,
			{ 0 },
		},
	.parse_option = parse_option,
};

/* A file in the tree that keeps these lines: each write to it, or `tail -f`, would make another. */
static bool is_own_log(struct tracer *tracer, const struct profile_record *record)
{
	const struct operation_record *operation = &record->operation;

	if (1U << operation->operation & IO_CHANGES)
		return false;
	/* A shell's loop opens its log anew for each line. */
	if (operation->operation == IO_OPEN)
		return tracer->log.length &&
		       pipeline_feeds(&tracer->pipeline, (pid_t)operation->by.pid);
	if (record->tail_size && record->tail_size == tracer->log.length &&
	    !memcmp(tracer->log.data, record->tail, record->tail_size))
		return true;
	if (operation->operation == IO_READ ||
	    !pipeline_feeds(&tracer->pipeline, (pid_t)operation->by.pid))
		return false;
	if (!tracer->log.length && record->tail_size) {
		AUTO_BUFFER struct buffer path = { 0 };

		buffer_append(&tracer->log, record->tail, record->tail_size);
		path_append_names(&path, record->tail, record->tail_size);
		complain("the trace leaves out %s, to which it is being written", path.data + 1);
	}
	return true;
}

static void take(void *context, const struct profile_record *record)
{
	struct tracer *tracer = context;
	const struct state_record *state = &record->state;

	if (record->type == RECORD_OPERATION && !is_own_log(tracer, record))
		trace_lines_add(&tracer->lines, record,
				connection_cgroup(&tracer->run.connection, record->process.cgroup));
	if (record->type != RECORD_STATE)
		return;
	if (state->lost > tracer->announced.lost)
		trace_lines_add_loss(&tracer->lines, state->lost - tracer->announced.lost, true);
	if (state->skipped_hooks > tracer->announced.skipped_hooks)
		trace_lines_add_loss(&tracer->lines,
				     state->skipped_hooks - tracer->announced.skipped_hooks, false);
	if (state->gaps > tracer->announced.gaps)
		trace_lines_add_loss(&tracer->lines, 0, true);
	if (state->has_doubts > tracer->announced.has_doubts)
		trace_lines_add_loss(&tracer->lines, 0, false);
	if (state->unseen & ~tracer->announced.unseen & UNSEEN_HIDDEN)
		complain("work that may be in directories closed to you is hidden");
	tracer->announced = *state;
}

static bool flush(void *context, int *timeout_ms __attribute__((unused)))
{
	struct tracer *tracer = context;
	struct buffer *out = &tracer->lines.out;

	if (!tracer->output_error)
		tracer->output_error = -write_all(STDOUT_FILENO, out->data, out->length);
	out->length = 0;
	return !tracer->output_error;
}

static int trace(struct tracer *tracer, uint32_t operations, bool only_failed)
{
	AUTO_BUFFER struct buffer unseen = { 0 };

	for (size_t i = 0; i < IO_OPERATIONS; i++)
		if ((operations >> i & 1 || i < TIMED_OPERATIONS) &&
		    (int)strlen(io_operation_names[i]) > tracer->lines.name_width)
			tracer->lines.name_width = (int)strlen(io_operation_names[i]);
	unseen_append_sentence(unseen_among(tracer->run.connection.unseen, operations, only_failed),
			       &unseen);
	tracer->run.note = unseen.data;
	if (!tracer->lines.json && isatty(STDOUT_FILENO))
		trace_lines_add_heading(&tracer->lines);
	profile_command_run(&tracer->run, &(struct record_handler){ take, flush, false }, tracer);
	flush(tracer, NULL);
	if (tracer->announced.lost)
		complain(
			"%llu operations were lost; narrow the filters, or write to something faster",
			tracer->announced.lost);
	/* A reader such as head has seen enough. */
	if (!tracer->output_error || tracer->output_error == EPIPE)
		return EXIT_OK;
	return complain("cannot write to standard output: %s", strerror(tracer->output_error));
}

int cmd_trace(int argc, char **argv)
{
	struct tracer tracer = { .request = client_request("trace") };
	int status = EXIT_OK;
	uint32_t operations;
	bool only_failed;

	profile_command_parse(&tracer.run, &syntax, argc, argv, &tracer);
	tracer.lines.json = tracer.run.owns_output = tracer.run.json;
	operations = json_get_int(tracer.request, "operations", (1U << TIMED_OPERATIONS) - 1);
	only_failed = json_get_bool(tracer.request, "failed");
	if (profile_command_begin(&tracer.run, tracer.request))
		status = trace(&tracer, operations, only_failed);
	trace_lines_free(&tracer.lines);
	buffer_free(&tracer.log);
	return profile_command_end(&tracer.run) ?: status;
}
