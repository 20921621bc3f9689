/* Reading who has been busy in each root, and what has failed there. */
#include "base/alloc.h"
#include "base/path.h"
#include "kernel/internal.h"

_Static_assert(GROUP_CAPACITY * sizeof(struct listed_group) <= LISTING_SIZE &&
		       PROCESS_CAPACITY * sizeof(struct listed_process) <= LISTING_SIZE &&
		       ERROR_CAPACITY * sizeof(struct listed_error) <= LISTING_SIZE,
	       "a whole map must fit the listing");

/* Each key begins with a root's handle. */
static int compare_handles(const void *left, const void *right)
{
	const uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;

	return (a > b) - (a < b);
}

static void *list_by_handle(struct kernel *kernel, enum shared_map map, size_t size, size_t *count)
{
	void *list = map_list(kernel, map, size, count);

	qsort(list, *count, size, compare_handles);
	return list;
}

/* Of a map whose values would not fit the listing. */
static void *list_keys(struct kernel *kernel, enum shared_map map, size_t size, size_t *count)
{
	*count = kernel_run(kernel, QUERY_MAP, map, MAP_LIST_KEYS) ? 0
								   : kernel->listing->size / size;
	return memcpy(xcalloc(*count + 1, size), kernel->listing->bytes, *count * size);
}

int64_t kernel_collect_activity(struct kernel *kernel)
{
	kernel_run(kernel, QUERY_EMPTY_BATCHES, 0, 0);
	return (int64_t)kernel->query->now_ns;
}

struct listed_process *kernel_processes(struct kernel *kernel, size_t *count)
{
	return list_by_handle(kernel, MAP_PROCESSES, sizeof(struct listed_process), count);
}

struct listed_group *kernel_groups(struct kernel *kernel, size_t *count)
{
	return list_by_handle(kernel, MAP_GROUPS, sizeof(struct listed_group), count);
}

void kernel_forget_group(struct kernel *kernel, const struct group_key *key)
{
	map_delete(kernel, MAP_GROUPS, key, sizeof(*key));
}

struct listed_costs *kernel_costs(struct kernel *kernel, size_t *count)
{
	size_t key_count;
	AUTO_FREE struct costs_key *keys =
		list_keys(kernel, MAP_CGROUP_COSTS, sizeof(*keys), &key_count);
	struct listed_costs *list = xcalloc(key_count + 1, sizeof(*list));

	*count = 0;
	for (size_t i = 0; i < key_count; i++)
		if (!map_lookup(kernel, MAP_CGROUP_COSTS, &keys[i], sizeof(*keys),
				&list[*count].costs))
			list[(*count)++].key = keys[i];
	return list;
}

void kernel_forget_costs(struct kernel *kernel, const struct costs_key *key)
{
	map_delete(kernel, MAP_CGROUP_COSTS, key, sizeof(*key));
}

uint64_t *kernel_cgroups(struct kernel *kernel, size_t *count)
{
	return list_keys(kernel, MAP_CGROUP_PATHS, sizeof(uint64_t), count);
}

char *kernel_cgroup_path(struct kernel *kernel, uint64_t id)
{
	struct buffer text = { 0 };
	struct cgroup_path path;

	if (map_lookup(kernel, MAP_CGROUP_PATHS, &id, sizeof(id), &path) ||
	    path.state == CGROUP_PATH_UNFINISHED)
		return NULL;
	if (path.state == CGROUP_PATH_CUT)
		buffer_puts(&text, "...");
	if (path.size)
		path_append_names(&text, path.names, path.size);
	else
		buffer_puts(&text, "/");
	return buffer_take(&text);
}

void kernel_forget_cgroup(struct kernel *kernel, uint64_t id)
{
	map_delete(kernel, MAP_CGROUP_PATHS, &id, sizeof(id));
}

struct listed_error *kernel_errors(struct kernel *kernel, size_t *count)
{
	return list_by_handle(kernel, MAP_ERRORS, sizeof(struct listed_error), count);
}

void kernel_forget_error(struct kernel *kernel, const struct error_key *key)
{
	map_delete(kernel, MAP_ERRORS, key, sizeof(*key));
}

bool kernel_caller(struct kernel *kernel, pid_t pid, struct caller *caller)
{
	const uint64_t key = pid;

	return !map_lookup(kernel, MAP_CALLERS, &key, sizeof(key), caller);
}
