/* Collecting paths, each once, and writing them out. */
#include "changes/commands/path_set.h"

#include <search.h>
#include <string.h>

#include "base/alloc.h"

enum {
	MOST_BYTES = 64 << 20,
	BYTES_PER_NODE = 48
};

static int compare_paths(const void *left, const void *right)
{
	return strcmp(left, right);
}

void path_set_add(struct path_set *set, const char *path, const char *tree)
{
	const char *kept = set->bytes < MOST_BYTES ? path : tree;

	if (tfind(kept, &set->paths, compare_paths))
		return;
	must(tsearch(xstrdup(kept), &set->paths, compare_paths));
	set->bytes += strlen(kept) + BYTES_PER_NODE;
}

static void append_path(const void *node, VISIT visit, void *list)
{
	const char *path = *(const char *const *)node;

	if (visit == postorder || visit == leaf)
		buffer_append(list, path, strlen(path) + 1);
}

void path_set_list(const struct path_set *set, struct buffer *list)
{
	twalk_r(set->paths, append_path, list);
}

void path_set_free(struct path_set *set)
{
	tdestroy(set->paths, free);
	*set = (struct path_set){ 0 };
}
