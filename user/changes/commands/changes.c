/* rootcache changes: the paths that have changed since a token. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/operands.h"
#include "base/text.h"
#include "changes/client/query.h"
#include "changes/commands.h"
#include "changes/commands/inner_mounts.h"
#include "changes/token.h"

struct changes_options {
	const char *since;
	bool zero;
};

/* NOLINTNEXTLINE(readability-non-const-parameter): argp's signature */
static error_t parse_option(int key, char *text, struct argp_state *state)
{
	struct changes_options *options = state->input;

	if (key == 's')
		options->since = text;
	else if (key == 'z')
		options->zero = true;
	else
		return ARGP_ERR_UNKNOWN;
	return 0;
}

/* If any name is not UTF-8, the sibling array has the exact bytes of every one. */
static void add_names(json_object *object, const char *key, const struct changed_paths *answer,
		      bool only_trees)
{
	AUTO_JSON json_object *exact = must(json_object_new_array());
	json_object *names = must(json_object_new_array());
	AUTO_FREE char *sibling = xformat("%s_b64", key);
	bool is_lossy = false;

	for (size_t i = 0; i < answer->count; i++)
		if (answer->paths[i].is_tree || !only_trees)
			is_lossy |= !utf8_valid(answer->paths[i].path);
	for (size_t i = 0; i < answer->count; i++) {
		const char *path = answer->paths[i].path;
		AUTO_BUFFER struct buffer repaired = { 0 };
		AUTO_BUFFER struct buffer encoded = { 0 };

		if (only_trees && !answer->paths[i].is_tree)
			continue;
		utf8_append_repaired(&repaired, path);
		json_object_array_add(names, json_object_new_string(repaired.data));
		if (!is_lossy)
			continue;
		base64_append(&encoded, path, strlen(path));
		json_object_array_add(exact, json_object_new_string(encoded.data));
	}
	json_object_object_add(object, key, names);
	if (is_lossy)
		json_object_object_add(object, sibling, json_object_get(exact));
}

static void print_json(const struct changed_paths *answer)
{
	AUTO_JSON json_object *object = must(json_object_new_object());

	json_add_text(object, "token", answer->token);
	json_add_bool(object, "complete", answer->complete);
	add_names(object, "paths", answer, false);
	add_names(object, "trees", answer, true);
	json_print_line(object);
}

static void print_text(const struct changed_paths *answer, bool zero)
{
	const char end = zero ? '\0' : '\n';

	printf("%s%c", answer->token, end);
	if (!answer->complete)
		printf("./%c", end);
	for (size_t i = 0; i < answer->count; i++) {
		const struct changed_path *changed = &answer->paths[i];
		AUTO_FREE char *safe = zero ? NULL : text_safe(changed->path);

		printf("%s%s%c", zero ? changed->path : safe, changed->is_tree ? "/" : "", end);
	}
}

/* Mounts are the caller's own view, which the daemon does not share. The token notes them. */
static void account_for_mounts(int directory, const char *since, struct changed_paths *answer)
{
	const uint64_t mounts = inner_mounts_identify(directory);
	AUTO_FREE char *note = mounts ? xformat("%cm%" PRIx64, TOKEN_NOTE, mounts) : xstrdup("");
	const char *last = since ? strchrnul(since, TOKEN_NOTE) : "";
	char *token = xformat("%s%s", answer->token, note);

	/* git's hook gives tokens only while nothing is mounted, and has notes of its own. */
	if (strcmp(*last && last[1] == 'm' ? last : "", note) != 0)
		changed_paths_free(answer);
	free(answer->token);
	answer->token = token;
}

int cmd_changes(int argc, char **argv)
{
	static const struct argp_option flags[] = {
		{ "since", 's', "TOKEN", 0, "The token that an earlier query printed", 0 },
		{ "null", 'z', NULL, 0, "End each line with a NUL, and print names exactly", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		.operands = "DIR",
		.summary =
			"Print a new token, then the paths below DIR that have changed since an earlier one.\v"
			"A path that ends in a slash stands for everything below it. When the changes "
			"cannot be told, as on the first query, the only path is \"./\".",
		.min_operands = 1,
		.max_operands = 1,
		.takes_json = true,
		.options = flags,
		.parse_option = parse_option,
	};
	struct changes_options options = { 0 };
	const struct args args = args_parse(&syntax, argc, argv, &options);
	AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };
	AUTO_CLIENT struct rootcache *client = NULL;
	AUTO_CLOSE int directory = -1;

	if (args.json && options.zero)
		return complain("--json and -z are two formats; choose one");
	directory = operand_open(args.operands[0], true);
	if (directory < 0 || !(client = client_connect_or_complain()))
		return EXIT_ERROR;
	if (query_changes(client, directory, options.since, 0, &answer))
		return complain("%s: %s", args.operands[0], rootcache_error(client));
	account_for_mounts(directory, options.since, &answer);
	if (args.json)
		print_json(&answer);
	else
		print_text(&answer, options.zero);
	return EXIT_OK;
}
