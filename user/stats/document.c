/* A snapshot as JSON. It builds no tree: the daemon does it for every viewer. */
#include "base/alloc.h"
#include "stats/figures.h"

static void append_number(struct buffer *out, const char *lead, int64_t value)
{
	buffer_puts(out, lead);
	figure_append_json(out, value);
}

static void append_name(struct buffer *out, const char *key, const char *name)
{
	buffer_puts(out, ",");
	if (name)
		json_append_name(out, key, name);
	else
		buffer_printf(out, "\"%s\":null", key);
}

static void append_group(struct buffer *out, const char *key, const struct figure_set *set,
			 const int64_t *values)
{
	buffer_printf(out, ",\"%s\":{", key);
	figures_append_json(set, values, out);
	buffer_puts(out, "}");
}

static void append_processes(struct buffer *out, const struct root_stats *root)
{
	buffer_puts(out, ",\"processes\":[");
	for (size_t i = 0; i < root->process_count; i++) {
		const struct process_stats *process = &root->processes[i];

		append_number(out, i ? ",{\"pid\":" : "{\"pid\":", process->pid);
		append_name(out, "name", process->name);
		append_name(out, "cgroup", process->cgroup);
		append_number(out, ",\"operations\":", process->operations);
		append_number(out, ",\"bytes\":", process->bytes);
		append_number(out, ",\"idle_ms\":", process->idle_ms);
		buffer_puts(out, "}");
	}
	buffer_puts(out, "]");
}

static void append_labels(struct buffer *out, const struct labels *labels)
{
	buffer_puts(out, ",\"labels\":");
	labels_append_json(out, labels);
}

static bool has_details(const struct group_stats *cgroup)
{
	return cgroup->has_ended || cgroup->labels.count || cgroup->latency ||
	       cgroup->page_miss_bytes != UNMEASURED;
}

static void append_cgroup(struct buffer *out, const struct group_stats *cgroup)
{
	buffer_puts(out, cgroup->has_ended ? ",\"ended\":true" : ",\"ended\":false");
	append_labels(out, &cgroup->labels);
	append_number(out, ",\"page_miss_bytes\":", cgroup->page_miss_bytes);
	append_number(out, ",\"page_read_bytes\":", cgroup->page_read_bytes);
	buffer_puts(out, ",\"latency\":");
	latencies_append_json(cgroup->latency, out);
}

static void append_groups(struct buffer *out, enum grouping by, const struct group_list *list,
			  bool is_terse)
{
	buffer_puts(out, by == BY_PROGRAM ? ",\"programs\":[" : ",\"cgroups\":[");
	for (size_t i = 0; i < list->count; i++) {
		const struct group_stats *group = &list->groups[i];

		append_number(out, i ? ",{\"operations\":" : "{\"operations\":", group->operations);
		append_number(out, ",\"read_bytes\":", group->read_bytes);
		append_number(out, ",\"written_bytes\":", group->written_bytes);
		append_number(out, ",\"idle_ms\":", group->idle_ms);
		append_name(out, "name", group->name);
		if (by == BY_CGROUP && (!is_terse || has_details(group)))
			append_cgroup(out, group);
		buffer_puts(out, "}");
	}
	buffer_puts(out, "]");
}

static void append_page_cache(struct buffer *out, const int64_t *figures)
{
	const double share = page_hit_share((double)figures[ROOT_PAGE_READ_BYTES],
					    (double)figures[ROOT_PAGE_MISS_BYTES]);

	if (figures[ROOT_PAGE_MISS_BYTES] == UNMEASURED) {
		buffer_puts(out, ",\"page_cache\":null");
		return;
	}
	append_number(out, ",\"page_cache\":{\"miss_bytes\":", figures[ROOT_PAGE_MISS_BYTES]);
	if (share >= 0)
		buffer_printf(out, ",\"hit_ratio\":%.4f}", share);
	else
		buffer_puts(out, ",\"hit_ratio\":null}");
}

static void append_root(struct buffer *out, const struct root_stats *root, bool is_terse)
{
	append_number(out, "{\"handle\":", root->handle);
	append_name(out, "path", root->path);
	append_name(out, "state", root->state);
	if (root->is_mounted_over || !is_terse)
		buffer_puts(out, root->is_mounted_over ? ",\"mounted_over\":true"
						       : ",\"mounted_over\":false");
	if (root->rule || !is_terse)
		append_name(out, "rule", root->rule);
	append_labels(out, &root->labels);
	buffer_puts(out, ",");
	figures_append_json(&root_figures, root->figures, out);
	if (root->process_count)
		append_processes(out, root);
	for (enum grouping by = 0; by < GROUPINGS; by++)
		if (root->by[by].count)
			append_groups(out, by, &root->by[by], is_terse);
	if (root->latency || !is_terse) {
		buffer_puts(out, ",\"latency\":");
		latencies_append_json(root->latency, out);
	}
	if (!is_terse)
		append_page_cache(out, root->figures);
	if (root->resident_bytes != UNMEASURED || !is_terse)
		append_number(out, ",\"resident_bytes\":", root->resident_bytes);
	if (root->errors.length) {
		buffer_puts(out, ",\"error_counts\":");
		error_list_append_json(&root->errors, out);
	}
	if (!is_terse) {
		buffer_puts(out, ",\"unseen\":");
		unseen_append_json(root->unseen, out);
	}
	buffer_puts(out, "}");
}

static void append_mount(struct buffer *out, const struct mount_stats *mount)
{
	buffer_puts(out, "{");
	json_append_name(out, "source", mount->source);
	append_name(out, "mountpoint", mount->mountpoint);
	append_name(out, "mode", mount->mode);
	buffer_puts(out, ",");
	figures_append_json(&mount_figures, mount->figures, out);
	buffer_puts(out, "}");
}

void snapshot_append_json(const struct snapshot *snapshot, struct buffer *out)
{
	/* stats_fetch_json() knows the document by its first member. */
	buffer_puts(out, "{");
	json_append_name(out, "backend", snapshot->backend);
	append_name(out, "version", snapshot->version);
	append_number(out, ",\"pid\":", snapshot->pid);
	append_number(out, ",\"taken_ns\":", snapshot->taken_ns);
	append_number(out, ",\"counting_since\":", snapshot->counting_since);
	append_number(out, ",\"unregistered_matches\":", snapshot->unregistered_matches);
	buffer_printf(out, ",\"recording_stopped\":%s",
		      snapshot->is_recording_stopped ? "true" : "false");
	buffer_puts(out, ",\"unseen\":");
	unseen_append_json(snapshot->unseen, out);
	append_group(out, "cache", &cache_figures, snapshot->cache);
	append_group(out, "invalidation_causes", &cause_figures, snapshot->causes);
	append_group(out, "totals", &root_figures, snapshot->totals);
	append_group(out, "names", &names_figures, snapshot->names);
	buffer_puts(out, ",\"roots\":[");
	for (size_t i = 0; i < snapshot->root_count; i++) {
		buffer_puts(out, i ? "," : "");
		append_root(out, &snapshot->roots[i], snapshot->is_terse);
	}
	buffer_puts(out, "],\"mounts\":[");
	for (size_t i = 0; i < snapshot->mount_count; i++) {
		buffer_puts(out, i ? "," : "");
		append_mount(out, &snapshot->mounts[i]);
	}
	buffer_puts(out, "]}");
}
