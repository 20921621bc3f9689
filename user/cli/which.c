/* rootcache which: the root that each path is in. */
#include <errno.h>
#include <inttypes.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/operands.h"
#include "base/table.h"
#include "base/text.h"
#include "cli/commands.h"
#include "cli/path_list.h"
#include "client/client.h"

enum {
	KEY_STDIN = 256
};

struct inquiry {
	struct rootcache *client;
	struct table *table; /* made for the first answer; a stream gets none */
	bool from_stdin;
	bool nul_separated;
	bool json;
	int status;
};

/* NOLINTNEXTLINE(readability-non-const-parameter): argp's signature */
static error_t parse_option(int key, char *value __attribute__((unused)), struct argp_state *state)
{
	struct inquiry *inquiry = state->input;

	inquiry->from_stdin |= key == KEY_STDIN;
	inquiry->nul_separated |= key == 'z';
	return key == KEY_STDIN || key == 'z' ? 0 : ARGP_ERR_UNKNOWN;
}

static void print_json(const char *path, const struct rootcache_answer *answer)
{
	AUTO_JSON json_object *line = must(json_object_new_object());

	json_add_name(line, "path", path);
	if (answer->handle == ROOTCACHE_UNKNOWN)
		json_add_text(line, "handle", NULL);
	else
		json_add_int(line, "handle", answer->handle);
	json_add_name(line, "root", answer->root);
	json_add_bool(line, "cached", answer->cached);
	json_print_line(line);
}

static void print_text(struct inquiry *inquiry, const char *path,
		       const struct rootcache_answer *answer)
{
	AUTO_FREE char *number = xformat("%" PRId64, answer->handle);
	const char *without_root = answer->handle == ROOTCACHE_NONE ? "none" : "unknown";
	const char *cells[] = { path, answer->handle > 0 ? number : without_root,
				answer->root ? answer->root : "-" };

	if (!inquiry->from_stdin && !inquiry->table)
		inquiry->table = table_new("PATH,>HANDLE,ROOT");
	for (size_t i = 0; i < ARRAY_SIZE(cells); i++) {
		AUTO_FREE char *safe = inquiry->table ? NULL : text_safe(cells[i]);

		if (safe)
			printf("%s%c", safe, i + 1 < ARRAY_SIZE(cells) ? '\t' : '\n');
		else
			table_cell(inquiry->table, "%s", cells[i]);
	}
}

/* False if there is no point in asking about more paths. */
static bool ask(struct inquiry *inquiry, const char *path)
{
	AUTO_CLOSE int fd = operand_open(path, false);
	struct rootcache_answer answer;
	int result = fd < 0 ? fd : rootcache_which(inquiry->client, fd, &answer);

	if (result) {
		inquiry->status = EXIT_ERROR;
		if (fd >= 0)
			complain("%s: %s", path, rootcache_error(inquiry->client));
		return fd < 0 || result == -EACCES;
	}
	if (answer.handle <= 0 && inquiry->status == EXIT_OK)
		inquiry->status = EXIT_NEGATIVE;
	if (inquiry->json)
		print_json(path, &answer);
	else
		print_text(inquiry, path, &answer);
	return true;
}

static void ask_about_stream(struct inquiry *inquiry)
{
	struct path_list list = { .stream = stdin, .nul_separated = inquiry->nul_separated };
	struct error error;
	const char *path;
	int result;

	/* Each answer goes out at once, for callers that wait for it before they ask again. */
	do
		result = path_list_next(&list, &path, &error);
	while (result > 0 && ask(inquiry, path) && !fflush(stdout));
	if (result < 0)
		inquiry->status = complain("standard input: %s", error.text);
	buffer_free(&list.line);
}

int cmd_which(int argc, char **argv)
{
	static const struct argp_option options[] = {
		{ "stdin", KEY_STDIN, NULL, 0, "Read the paths from standard input, one a line",
		  0 },
		{ "null", 'z', NULL, 0, "With --stdin: the paths end in NUL bytes", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		"PATH...\n--stdin [-z]",
		"Print the kernel cache's answer for each path: a handle, none or unknown.\vExit 1 if any path is in no root.",
		0,
		ARGS_ANY,
		true,
		options,
		parse_option
	};
	struct inquiry inquiry = { 0 };
	struct args args = args_parse(&syntax, argc, argv, &inquiry);

	if (inquiry.from_stdin == !!args.count || (inquiry.nul_separated && !inquiry.from_stdin))
		return complain(
			"which takes either paths or --stdin [-z]; see 'rootcache which --help'");
	inquiry.json = args.json;
	inquiry.client = client_connect_or_complain();
	if (!inquiry.client)
		return EXIT_ERROR;
	if (inquiry.from_stdin)
		ask_about_stream(&inquiry);
	for (int i = 0; i < args.count; i++)
		if (!ask(&inquiry, args.operands[i]))
			break;
	if (inquiry.table)
		table_finish(inquiry.table, stdout);
	rootcache_close(inquiry.client);
	return inquiry.status;
}
