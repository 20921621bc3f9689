/* The processes that are busy in each root. */
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "daemon/report/report.h"
#include "roots/sight.h"

enum {
	PROCESSES_PER_ROOT = 16
};

/* Within one second of idleness, the busier first. */
static int compare_relevance(const void *left, const void *right, void *now)
{
	const struct process_activity *a = &((const struct listed_process *)left)->activity;
	const struct process_activity *b = &((const struct listed_process *)right)->activity;
	int64_t idle_a = (*(int64_t *)now - (int64_t)a->seen_ns) / NS_PER_SECOND;
	int64_t idle_b = (*(int64_t *)now - (int64_t)b->seen_ns) / NS_PER_SECOND;

	if (idle_a != idle_b)
		return idle_a < idle_b ? -1 : 1;
	return (a->operations < b->operations) - (a->operations > b->operations);
}

static void fill_root(struct root_stats *root, struct listed_process *list, size_t count,
		      struct reporter *reporter, int64_t now)
{
	qsort_r(list, count, sizeof(*list), compare_relevance, &now);
	root->process_count = count < PROCESSES_PER_ROOT ? count : PROCESSES_PER_ROOT;
	root->processes = xcalloc(root->process_count, sizeof(*root->processes));
	for (size_t i = 0; i < root->process_count; i++) {
		const struct process_activity *activity = &list[i].activity;
		const struct known_cgroup *cgroup = cgroup_table_find(
			&reporter->cgroups, reporter->host->kernel, activity->cgroup);

		root->processes[i] = (struct process_stats){
			.pid = list[i].key.pid ? (int64_t)list[i].key.pid : UNMEASURED,
			.name = must(strndup(activity->name, sizeof(activity->name))),
			.cgroup = cgroup ? xstrdup(cgroup->path) : NULL,
			.operations = (int64_t)activity->operations,
			.bytes = (int64_t)activity->bytes,
			.idle_ms = (now - (int64_t)activity->seen_ns) / NS_PER_MS,
		};
	}
}

void report_processes(struct reporter *reporter, uid_t viewer, struct snapshot *snapshot,
		      int64_t now_ns)
{
	size_t all, count = 0;
	AUTO_FREE struct listed_process *list = kernel_processes(reporter->host->kernel, &all);
	size_t end = 0;

	for (size_t i = 0; i < all; i++)
		if (sight_shows_process(viewer, &list[i].activity))
			list[count++] = list[i];
	/* Both lists rise by handle. */
	for (size_t i = 0; i < snapshot->root_count; i++) {
		struct root_stats *root = &snapshot->roots[i];
		size_t start = end;

		while (start < count && list[start].key.handle < root->handle)
			start++;
		for (end = start; end < count && list[end].key.handle == root->handle;)
			end++;
		fill_root(root, list + start, end - start, reporter, now_ns);
	}
}
