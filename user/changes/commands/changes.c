/* rootcache changes: the paths that have changed since a token. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/operands.h"
#include "base/path.h"
#include "base/text.h"
#include "changes/commands.h"
#include "changes/commands/filter.h"
#include "client/client.h"

enum {
	OPTION_PRUNE = 256,
	OPTION_GITIGNORE
};

struct changes_options {
	const char *since;
	unsigned int flags;
	struct filter filter;
	bool honours_ignores;
	bool zero;
};

/* What has passed the filters. */
struct selection {
	const struct rootcache_changes *changes;
	struct rootcache_changed *paths;
	size_t count;
};

/* NOLINTNEXTLINE(readability-non-const-parameter): argp's signature */
static error_t parse_option(int key, char *text, struct argp_state *state)
{
	struct changes_options *options = state->input;

	if (key == 's')
		options->since = text;
	else if (key == 'z')
		options->zero = true;
	else if (key == 'i')
		filter_add_glob(&options->filter.includes, text);
	else if (key == 'x')
		filter_add_glob(&options->filter.excludes, text);
	else if (key == OPTION_GITIGNORE)
		options->honours_ignores = true;
	else if (key == OPTION_PRUNE)
		options->flags |= ROOTCACHE_CHANGES_PRUNE;
	else
		return ARGP_ERR_UNKNOWN;
	return 0;
}

/* A pattern can tell a directory from a file, and the path may have been both since the token. */
static bool is_wanted(const struct filter *filter, struct ignores *ignores, int directory,
		      const struct rootcache_changed *changed)
{
	const struct change of_file = { .type = CHANGE_MOVED_IN };
	const struct change of_directory = { .type = changed->is_tree ? CHANGE_MOVED_IN
								      : CHANGE_ATTRIB,
					     .is_directory = true };
	const bool as_file = filter_wants_path(filter, ignores, &of_file, changed->path);
	const bool as_directory = filter_wants_path(filter, ignores, &of_directory, changed->path);
	AUTO_CLOSE int now = -1;
	struct stat status;

	if (as_file == as_directory || (as_file ? changed->is_file : changed->is_tree))
		return as_file || as_directory;
	now = path_open(directory, changed->path, O_PATH | O_NOFOLLOW);
	return now >= 0 && !fstat(now, &status) && !!S_ISDIR(status.st_mode) == as_directory;
}

static void choose(struct selection *selection, const struct changes_options *options,
		   int directory)
{
	const size_t count = rootcache_changes_count(selection->changes);
	AUTO_FREE char *origin = getcwd(NULL, 0);
	struct whereabouts place = { 0 };
	struct ignores *ignores = NULL;

	if (options->honours_ignores && count) {
		whereabouts_begin(&place, directory);
		ignores = ignores_new(&place, origin);
	}
	selection->paths = xcalloc(count, sizeof(*selection->paths));
	for (size_t i = 0; i < count; i++) {
		const struct rootcache_changed *changed =
			rootcache_changes_at(selection->changes, i);

		if (is_wanted(&options->filter, ignores, directory, changed))
			selection->paths[selection->count++] = *changed;
	}
	ignores_free(ignores);
	whereabouts_free(&place);
}

/* If any name is not UTF-8, the sibling array has the exact bytes of every one. */
static void add_names(json_object *object, const char *key, const struct selection *answer,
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

static void print_json(const struct selection *answer)
{
	AUTO_JSON json_object *object = must(json_object_new_object());

	json_add_text(object, "token", rootcache_changes_token(answer->changes));
	json_add_bool(object, "complete", rootcache_changes_complete(answer->changes));
	add_names(object, "paths", answer, false);
	add_names(object, "trees", answer, true);
	json_print_line(object);
}

static void print_text(const struct selection *answer, bool zero)
{
	const char end = zero ? '\0' : '\n';

	printf("%s%c", rootcache_changes_token(answer->changes), end);
	if (!rootcache_changes_complete(answer->changes))
		printf("./%c", end);
	for (size_t i = 0; i < answer->count; i++) {
		const struct rootcache_changed *changed = &answer->paths[i];
		AUTO_FREE char *safe = zero ? NULL : text_safe(changed->path);

		printf("%s%s%c", zero ? changed->path : safe, changed->is_tree ? "/" : "", end);
	}
}

static int query_and_print(const char *operand, const struct changes_options *options, bool json)
{
	AUTO_CLOSE int directory = operand_open(operand, true);
	AUTO_CLIENT struct rootcache *client = NULL;
	struct selection selection = { 0 };
	struct rootcache_changes *changes;

	if (directory < 0 || !(client = client_connect_or_complain()))
		return EXIT_ERROR;
	if (rootcache_changes(client, directory, options->since, options->flags, &changes))
		return complain("%s: %s", operand, rootcache_error(client));
	selection.changes = changes;
	choose(&selection, options, directory);
	if (json)
		print_json(&selection);
	else
		print_text(&selection, options->zero);
	free(selection.paths);
	rootcache_changes_free(changes);
	return EXIT_OK;
}

int cmd_changes(int argc, char **argv)
{
	static const struct argp_option flags[] = {
		{ "since", 's', "TOKEN", 0, "The token that an earlier query printed", 0 },
		{ "prune", OPTION_PRUNE, NULL, 0, "Leave out what lies below a listed tree", 0 },
		{ "include", 'i', "GLOB", 0,
		  "Print only paths that match, and trees that may hold some; may be repeated", 0 },
		{ "exclude", 'x', "GLOB", 0, "Leave out paths that match; may be repeated", 0 },
		{ "gitignore", OPTION_GITIGNORE, NULL, 0,
		  "Leave out .git and what git would ignore", 0 },
		{ "null", 'z', NULL, 0, "End each line with a NUL, and print names exactly", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		.operands = "DIR",
		.summary =
			"Print a new token, then the paths below DIR that have changed since an earlier one.\v"
			"A path that ends in a slash is a tree: it stands for everything below it. When the changes "
			"cannot be told, as on the first query, the only path is \"./\". Globs are as in .gitignore.",
		.min_operands = 1,
		.max_operands = 1,
		.takes_json = true,
		.options = flags,
		.parse_option = parse_option,
	};
	struct changes_options options = { 0 };
	const struct args args = args_parse(&syntax, argc, argv, &options);
	const int status = args.json && options.zero
				   ? complain("--json and -z are two formats; choose one")
				   : query_and_print(args.operands[0], &options, args.json);

	filter_free(&options.filter);
	return status;
}
