/* Collecting paths, each once, and writing them out. */
#include "changes/run/path_set.h"

#include <errno.h>
#include <search.h>
#include <string.h>
#include <sys/mman.h>

#include "base/alloc.h"
#include "base/path.h"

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

int path_set_take(struct path_set *set)
{
	AUTO_BUFFER struct buffer list = { 0 };
	const int fd = memfd_create("changed", 0);
	int result = fd < 0 ? -errno : 0;

	twalk_r(set->paths, append_path, &list);
	result = result ?: write_all(fd, list.data, list.length);
	if (result) {
		close_indirect(&fd);
		return result;
	}
	path_set_free(set);
	lseek(fd, 0, SEEK_SET);
	return fd;
}

void path_set_free(struct path_set *set)
{
	tdestroy(set->paths, free);
	*set = (struct path_set){ 0 };
}
