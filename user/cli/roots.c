/* rootcache add, remove and list: the registered roots. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/labels.h"
#include "base/operands.h"
#include "base/path.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/root_table.h"
#include "client/client.h"
#include "config/recording.h"
#include "protocol.h"
#include "roots/count_set.h"

enum {
	KEY_NAMES = 256,
	KEY_COUNT,
	KEY_LABEL,
	KEY_RECORD,
	KEY_DEPTH,
	KEY_ENDED
};

/* Directories go many to a request, so that the state file is written once for them all. */
struct add_queue {
	int fds[PROTOCOL_MAX_DESCRIPTORS];
	const char *paths[PROTOCOL_MAX_DESCRIPTORS];
	size_t count;
	bool names;
	int counts;
	struct labels labels;
	bool has_record, has_depth;
	uint32_t record_seconds, record_depth;
	bool failed;
	struct mount_table mounts;
	json_object *added;
};

static void take_results(struct add_queue *queue, json_object *results)
{
	for (size_t i = 0; results && i < queue->count; i++) {
		json_object *result = json_object_array_get_idx(results, i);
		AUTO_FREE char *refusal = json_get_name(result, "error");

		if (refusal) {
			queue->failed = complain("%s: %s", queue->paths[i], refusal);
			continue;
		}
		if ((queue->labels.count || queue->has_record) &&
		    !json_object_object_get_ex(result, "record", NULL))
			queue->failed = complain(
				"%s: the running daemon knows no labels or records; restart it to run this version",
				queue->paths[i]);
		if (queue->counts > 0 && json_get_bool(result, "counted_outside"))
			complain(
				"warning: %s: the root around it does the counting, so its own figures are n/a",
				queue->paths[i]);
		operand_warn_of_mounts(queue->fds[i], &queue->mounts);
		json_object_array_add(queue->added, json_object_get(result));
	}
}

static int send_queue(struct rootcache *client, struct add_queue *queue)
{
	json_object *request = client_request("add");
	AUTO_JSON json_object *reply = NULL;
	int result;

	json_add_bool(request, "names", queue->names);
	if (queue->counts != COUNT_UNSAID)
		json_object_object_add(request, "count", count_set_to_json(queue->counts));
	if (queue->labels.count)
		json_object_object_add(request, "labels", labels_to_json(&queue->labels));
	if (queue->has_record) {
		json_object *record = must(json_object_new_object());

		json_add_int(record, "seconds", queue->record_seconds);
		if (queue->has_depth)
			json_add_int(record, "depth", queue->record_depth);
		json_object_object_add(request, "record", record);
	}
	result = client_call(client, request, queue->fds, queue->count, &reply);
	if (result)
		queue->failed = complain("%s", rootcache_error(client));
	client_show_warning(reply);
	take_results(queue, json_get(reply, "roots", json_type_array));
	while (queue->count)
		close(queue->fds[--queue->count]);
	return result;
}

static void warn_of_unwatchable(struct rootcache *client, json_object *added)
{
	AUTO_JSON json_object *reply = NULL;
	json_object *roots;

	client_call(client, client_request("unwatchable"), NULL, 0, &reply);
	roots = json_get(reply, "roots", json_type_array);
	for (size_t i = 0; roots && i < json_object_array_length(roots); i++) {
		json_object *root = json_object_array_get_idx(roots, i);
		AUTO_FREE char *path = json_get_name(root, "path");

		for (size_t j = 0; j < json_object_array_length(added); j++)
			if (json_get_int(json_object_array_get_idx(added, j), "handle", 0) ==
			    json_get_int(root, "handle", -1))
				complain("warning: %s: %s", path, json_get_text(root, "error"));
	}
}

static void refuse_value(struct argp_state *state, const char *option, const struct error *error)
{
	AUTO_FREE char *shown = text_safe(error->text);

	argp_error(state, "%s %s", option, shown);
}

static void take_label(struct argp_state *state, const char *text, struct labels *labels)
{
	const char *sign = strchrnul(text, '=');
	AUTO_FREE char *name = must(strndup(text, sign - text));
	struct error error = { 0 };

	if (*sign)
		labels_set(labels, name, sign + 1, &error);
	else
		error_describe(&error, EINVAL, "'%.100s' has no value; write KEY=VALUE", text);
	if (error.code)
		refuse_value(state, "--label:", &error);
}

static error_t parse_add_option(int key, char *value, struct argp_state *state)
{
	struct add_queue *queue = state->input;
	struct error error;

	switch (key) {
	case KEY_NAMES:
		queue->names = true;
		return 0;
	case KEY_COUNT:
		queue->counts = count_set_option(state, value);
		return 0;
	case KEY_LABEL:
		take_label(state, value, &queue->labels);
		return 0;
	case KEY_RECORD:
		queue->has_record = true;
		if (recording_parse_seconds(value, &queue->record_seconds, &error))
			refuse_value(state, "--record", &error);
		return 0;
	case KEY_DEPTH:
		queue->has_depth = true;
		if (recording_parse_depth(value, &queue->record_depth, &error))
			refuse_value(state, "--depth", &error);
		return 0;
	case ARGP_KEY_END:
		if (queue->has_depth && !queue->has_record)
			argp_error(state,
				   "--depth is that of a record; give --record DURATION too");
		return 0;
	default:
		return ARGP_ERR_UNKNOWN;
	}
}

int cmd_add(int argc, char **argv)
{
	static const struct argp_option options[] = {
		{ "count", KEY_COUNT, "LIST", 0,
		  "What to count in them: any of " COUNT_CHOICES " (default: io,lookups)", 0 },
		{ "label", KEY_LABEL, "KEY=VALUE", 0,
		  "Give them a label, or with no VALUE take it off; may be repeated", 0 },
		{ "names", KEY_NAMES, NULL, 0, "Keep their names in the name cache", 0 },
		{ "record", KEY_RECORD, "DURATION", 0,
		  "Keep a record of their activity for that long, such as 7d; none ends that", 0 },
		{ "depth", KEY_DEPTH, "N", 0,
		  "Levels of directories that the record names (default: as before, or 2)", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		"DIR...",
		"Register directory trees as roots.\vAdding a root again prints its handle, and --count, --label and --record change it.",
		1,
		ARGS_ANY,
		true,
		options,
		parse_add_option
	};
	struct add_queue queue = { .counts = COUNT_UNSAID };
	struct args args = args_parse(&syntax, argc, argv, &queue);
	AUTO_CLIENT struct rootcache *client = client_connect_or_complain();
	AUTO_JSON json_object *added = queue.added = must(json_object_new_array());

	if (!client) {
		labels_free(&queue.labels);
		return EXIT_ERROR;
	}
	for (int i = 0; i < args.count; i++) {
		int fd = operand_open(args.operands[i], true);

		queue.failed |= fd < 0;
		if (fd >= 0) {
			queue.fds[queue.count] = fd;
			queue.paths[queue.count++] = args.operands[i];
		}
		if ((queue.count == client_most_descriptors(client) ||
		     (queue.count && i + 1 == args.count)) &&
		    send_queue(client, &queue))
			break;
	}
	mounts_free(&queue.mounts);
	labels_free(&queue.labels);
	warn_of_unwatchable(client, added);
	if (json_object_array_length(added))
		root_table_print(added, args.json);
	return queue.failed ? EXIT_ERROR : EXIT_OK;
}

/* Like realpath(3), but the path's end need not exist any more. */
/* NOLINTNEXTLINE(misc-no-recursion): once for each missing component */
static char *former_path(const char *path)
{
	AUTO_FREE char *for_parent = xstrdup(path);
	AUTO_FREE char *for_name = xstrdup(path);
	const char *parent = dirname(for_parent);
	char *real = realpath(path, NULL);

	if (real || errno == ENAMETOOLONG || !strcmp(parent, path))
		return real;

	AUTO_FREE char *above = former_path(parent);

	return above ? xformat("%s/%s", strcmp(above, "/") ? above : "", basename(for_name)) : NULL;
}

static int remove_one(struct rootcache *client, const char *operand, json_object *removed)
{
	json_object *request = client_request("remove");
	AUTO_JSON json_object *reply = NULL;
	AUTO_FREE char *path = NULL;
	AUTO_CLOSE int fd = -1;
	uint64_t handle;
	int result;

	if (parse_u64(operand, &handle)) {
		json_add_int(request, "handle", handle > UINT32_MAX ? 0 : (int64_t)handle);
	} else {
		fd = path_open(AT_FDCWD, operand, O_PATH);
		path = *operand ? former_path(operand) : NULL;
		json_add_name(request, "path", path);
	}
	result = client_call(client, request, &fd, fd >= 0, &reply);
	client_show_warning(reply);
	if (result)
		complain("%s: %s", operand, rootcache_error(client));
	else
		json_object_array_add(removed,
				      json_object_get(json_get(reply, "root", json_type_object)));
	return result;
}

static int remove_ended(struct rootcache *client, json_object *removed)
{
	AUTO_JSON json_object *reply = NULL;
	json_object *roots;

	if (client_call(client, client_request("remove_ended"), NULL, 0, &reply))
		return complain("%s", rootcache_error(client));
	roots = json_get(reply, "roots", json_type_array);
	for (size_t i = 0; roots && i < json_object_array_length(roots); i++)
		json_object_array_add(removed,
				      json_object_get(json_object_array_get_idx(roots, i)));
	return EXIT_OK;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): argp's signature */
static error_t parse_remove_option(int key, char *value __attribute__((unused)),
				   struct argp_state *state)
{
	if (key != KEY_ENDED)
		return ARGP_ERR_UNKNOWN;
	*(bool *)state->input = true;
	return 0;
}

int cmd_remove(int argc, char **argv)
{
	static const struct argp_option options[] = {
		{ "ended", KEY_ENDED, NULL, 0, "Forget every root that is deleted or unmounted",
		  0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		.operands = "[DIR|HANDLE...]",
		.summary =
			"Forget roots, ended ones too. Their handles are never used again.\vA number is a handle; write a directory of that name as ./NUMBER.",
		.max_operands = ARGS_ANY,
		.takes_json = true,
		.options = options,
		.parse_option = parse_remove_option,
	};
	bool wants_ended = false;
	struct args args = args_parse(&syntax, argc, argv, &wants_ended);
	AUTO_CLIENT struct rootcache *client = NULL;
	AUTO_JSON json_object *removed = must(json_object_new_array());
	int status = EXIT_OK;

	if (!args.count && !wants_ended)
		return complain(
			"missing operand: expected DIR|HANDLE... or --ended; see 'rootcache help remove'");
	client = client_connect_or_complain();
	if (!client)
		return EXIT_ERROR;
	for (int i = 0; i < args.count; i++) {
		int result = remove_one(client, args.operands[i], removed);

		if (result)
			status = EXIT_ERROR;
		if (result && result != -ENOENT && result != -EPERM)
			break;
	}
	if (wants_ended)
		status = remove_ended(client, removed) ?: status;
	if (args.json && (json_object_array_length(removed) || !status))
		json_print_line(removed);
	return status;
}

int cmd_list(int argc, char **argv)
{
	static const struct syntax syntax = {
		.summary =
			"List the roots, with their current paths. A user sees those that they own.",
		.takes_json = true,
	};
	struct args args = args_parse(&syntax, argc, argv, NULL);
	AUTO_CLIENT struct rootcache *client = client_connect_or_complain();
	AUTO_JSON json_object *reply = NULL;
	json_object *roots;

	if (!client)
		return EXIT_ERROR;
	if (client_call(client, client_request("list"), NULL, 0, &reply))
		return complain("%s", rootcache_error(client));
	client_show_warning(reply);
	roots = json_get(reply, "roots", json_type_array);
	root_table_print(roots, args.json);
	if (geteuid() && !args.json && !json_object_array_length(roots))
		complain("only your own roots are listed; use sudo to see all");
	return EXIT_OK;
}
