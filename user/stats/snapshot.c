/* Making, searching and freeing a snapshot. */
#include "stats/snapshot.h"

#include <string.h>

#include "base/alloc.h"
#include "stats/figures.h"

void snapshot_init(struct snapshot *snapshot)
{
	*snapshot = (struct snapshot){ 0 };
	figures_clear(&cache_figures, snapshot->cache);
	figures_clear(&cause_figures, snapshot->causes);
	figures_clear(&root_figures, snapshot->totals);
	figures_clear(&names_figures, snapshot->names);
}

static void root_stats_free(struct root_stats *root)
{
	for (size_t i = 0; i < root->process_count; i++) {
		free(root->processes[i].name);
		free(root->processes[i].cgroup);
	}
	free(root->processes);
	for (size_t by = 0; by < GROUPINGS; by++)
		group_list_free(&root->by[by]);
	labels_free(&root->labels);
	free(root->rule);
	free(root->errors.counts);
	free(root->latency);
	free(root->path);
	free(root->state);
}

void snapshot_keep_roots(struct snapshot *snapshot,
			 bool (*keeps)(const void *context, const struct root_stats *root),
			 const void *context)
{
	size_t kept = 0;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		if (keeps(context, &snapshot->roots[i]))
			snapshot->roots[kept++] = snapshot->roots[i];
		else
			root_stats_free(&snapshot->roots[i]);
	}
	snapshot->root_count = kept;
}

void snapshot_free(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->root_count; i++)
		root_stats_free(&snapshot->roots[i]);
	for (size_t i = 0; i < snapshot->mount_count; i++) {
		free(snapshot->mounts[i].source);
		free(snapshot->mounts[i].mountpoint);
		free(snapshot->mounts[i].mode);
	}
	free(snapshot->roots);
	free(snapshot->mounts);
	free(snapshot->backend);
	free(snapshot->version);
	snapshot_init(snapshot);
}

static int compare_handle(const void *key, const void *element)
{
	int64_t wanted = *(const int64_t *)key;
	int64_t handle = ((const struct root_stats *)element)->handle;

	return (wanted > handle) - (wanted < handle);
}

const struct root_stats *snapshot_find_root(const struct snapshot *snapshot, int64_t handle)
{
	if (!snapshot->root_count)
		return NULL;
	return bsearch(&handle, snapshot->roots, snapshot->root_count, sizeof(*snapshot->roots),
		       compare_handle);
}

const char *root_trouble(const struct root_stats *root)
{
	if (strcmp(root->state, "active") != 0)
		return root->state;
	return root->is_mounted_over ? "mounted over" : NULL;
}
