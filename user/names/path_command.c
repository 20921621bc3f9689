/* rootcache path: from an inode number to its paths. */
#include <errno.h>
#include <fts.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/path.h"
#include "base/text.h"
#include "names/commands.h"
#include "names/fetch.h"

enum {
	KEY_SCAN = 256
};

struct search {
	struct scope scope;
	struct stat top;
	uint64_t inode;
	json_object *paths; /* [{"path"}] */
	nlink_t links;	    /* how many names the file has; 0 until one is found */
	bool failed;
};

/* NOLINTNEXTLINE(readability-non-const-parameter): argp's signature */
static error_t parse_option(int key, char *value __attribute__((unused)), struct argp_state *state)
{
	if (key != KEY_SCAN)
		return ARGP_ERR_UNKNOWN;
	*(bool *)state->input = true;
	return 0;
}

static void accept_path(struct search *search, const char *absolute, const struct stat *status)
{
	json_object *found = must(json_object_new_object());

	json_add_name(found, "path", absolute);
	search->links = S_ISDIR(status->st_mode) ? 1 : status->st_nlink;
	for (size_t i = 0; i < json_object_array_length(search->paths); i++) {
		if (json_object_equal(found, json_object_array_get_idx(search->paths, i))) {
			json_object_put(found);
			return;
		}
	}
	json_object_array_add(search->paths, found);
}

static bool is_complete(const struct search *search)
{
	return search->links && json_object_array_length(search->paths) >= search->links;
}

/* Nothing that the cache says is printed before the file system has agreed. */
static int ask_cache(struct search *search, const char *op)
{
	AUTO_JSON json_object *entries = must(json_object_new_array());
	json_object *request = client_request(op);
	int result;

	json_object_object_add(request, "inode", json_object_new_uint64(search->inode));
	result = scope_fetch(&search->scope, request, entries);
	for (size_t i = 0; i < json_object_array_length(entries); i++) {
		AUTO_FREE char *path = json_get_name(json_object_array_get_idx(entries, i), "path");
		AUTO_FREE char *absolute = scope_absolute(&search->scope, path);
		struct stat status;

		if (scope_stat(&search->scope, path, &status) && status.st_ino == search->inode)
			accept_path(search, absolute, &status);
	}
	return result;
}

static void scan(struct search *search)
{
	char *tops[] = { *search->scope.path ? search->scope.path : "/", NULL };
	FTS *tree = must(fts_open(tops, FTS_PHYSICAL | FTS_XDEV, NULL));
	const FTSENT *entry;

	while (!is_complete(search) && (entry = fts_read(tree))) {
		const struct stat *status = entry->fts_statp;

		if (entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR ||
		    entry->fts_info == FTS_NS) {
			if (entry->fts_errno != ENOENT)
				search->failed =
					complain("%s: %s; the scan is incomplete", entry->fts_path,
						 strerror(entry->fts_errno));
		} else if (status->st_ino == search->inode &&
			   (!S_ISDIR(status->st_mode) || status->st_dev == search->top.st_dev)) {
			accept_path(search, entry->fts_path, status);
		}
	}
	fts_close(tree);
}

static void print_paths(json_object *paths, bool json)
{
	json_object_array_sort(paths, by_path);
	if (json)
		json_print_line(paths);
	for (size_t i = 0; !json && i < json_object_array_length(paths); i++) {
		AUTO_FREE char *path = json_get_name(json_object_array_get_idx(paths, i), "path");
		AUTO_FREE char *safe = text_safe(path);

		puts(safe);
	}
}

static int find_paths(struct search *search, const char *directory, bool scans, bool json)
{
	int result = ask_cache(search, "path");

	if (result && !(scans && result == -ENODATA))
		return complain("%s: %s", directory, rootcache_error(search->scope.client));
	if (!fstat(search->scope.fd, &search->top) && search->top.st_ino == search->inode)
		accept_path(search, *search->scope.path ? search->scope.path : "/", &search->top);
	/* The reverse map has one name for each file; any other is somewhere in the cache. */
	if (!result && !is_complete(search) && ask_cache(search, "names"))
		return complain("%s: %s", directory, rootcache_error(search->scope.client));
	if (scans && !is_complete(search))
		scan(search);
	print_paths(search->paths, json);
	if (!search->links)
		complain("inode %" PRIu64 " is not %s below %s%s", search->inode,
			 scans ? "anywhere" : "among the cached names", directory,
			 scans ? "" : "; --scan searches the tree");
	if (search->failed)
		return EXIT_ERROR;
	return search->links ? EXIT_OK : EXIT_NEGATIVE;
}

int cmd_path(int argc, char **argv)
{
	static const struct argp_option options[] = {
		{ "scan", KEY_SCAN, NULL, 0, "Search the tree for names that the cache lacks", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		"DIR INODE",
		"Print the paths below DIR of the file with that inode number, from the name cache.\vEach path is checked before it is printed. Exit 1 on a miss.",
		2,
		2,
		true,
		options,
		parse_option
	};
	bool scans = false;
	struct args args = args_parse(&syntax, argc, argv, &scans);
	AUTO_JSON json_object *paths = must(json_object_new_array());
	struct search search = { .paths = paths };
	int status = EXIT_ERROR;

	if (!parse_u64(args.operands[1], &search.inode) || !search.inode)
		return complain("'%s' is not an inode number; give it in decimal, as 'ls -i' does",
				args.operands[1]);
	if (scope_open(&search.scope, args.operands[0]))
		status = find_paths(&search, args.operands[0], scans, args.json);
	scope_close(&search.scope);
	return status;
}
