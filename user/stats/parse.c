/* From the JSON document back to a snapshot. */
#include "base/alloc.h"
#include "base/json_reader.h"
#include "stats/figures.h"

/* So that views need not ask. */
static void replace_name(char **name, struct json_reader *reader)
{
	free(*name);
	*name = json_read_name(reader) ?: xstrdup("");
}

static void replace_optional_name(char **name, struct json_reader *reader)
{
	free(*name);
	*name = json_read_name(reader);
}

static int64_t read_figure(struct json_reader *reader)
{
	const int64_t value = json_read_int(reader, UNMEASURED);

	return value < 0 ? UNMEASURED : value;
}

static int64_t read_count(struct json_reader *reader)
{
	const int64_t value = json_read_int(reader, 0);

	return value < 0 ? 0 : value;
}

/* Reads the member if it is one of the set. `next` is where to look first, as they come in order.
 */
static bool read_figure_of(const struct figure_set *set, int64_t *values, size_t *next,
			   struct json_reader *reader)
{
	for (size_t tried = 0, i = *next; tried < set->count; tried++, i++) {
		i = i < set->count ? i : 0;
		if (json_is_key(reader, set->figures[i].name)) {
			values[i] = read_figure(reader);
			*next = i + 1;
			return true;
		}
	}
	return false;
}

/* Returns whether it is an object. */
static bool read_figures(const struct figure_set *set, int64_t *values, struct json_reader *reader)
{
	size_t next = 0;

	if (!json_enter(reader, '{'))
		return false;
	while (json_next_member(reader))
		if (!read_figure_of(set, values, &next, reader))
			json_skip(reader);
	return true;
}

/* Returns `elements` with one more for each in the array. */
static void *read_array(struct json_reader *reader, void *elements, size_t *count, size_t size,
			void (*read)(void *element, struct json_reader *reader))
{
	size_t room = *count;

	for (bool is_array = json_enter(reader, '['); is_array && json_next_element(reader);) {
		if (*count == room)
			elements = xreallocarray(elements, room = 2 * room + 1, size);
		read((char *)elements + (*count)++ * size, reader);
	}
	return elements;
}

static void read_labels(struct labels *labels, struct json_reader *reader)
{
	if (!json_enter(reader, '{'))
		return;
	while (json_next_member(reader)) {
		AUTO_FREE char *name = must(strndup(reader->key, reader->key_length));
		AUTO_FREE char *value = json_read_name(reader);
		struct error ignored;

		if (value && !label_check_name(name, &ignored))
			labels_merge(labels, &(struct labels){ &(struct label){ name, value }, 1 });
	}
}

static void read_buckets(struct latency *latency, struct json_reader *reader)
{
	size_t i = 0;

	for (bool is_array = json_enter(reader, '['); is_array && json_next_element(reader); i++) {
		const int64_t calls = read_count(reader);

		if (i < LATENCY_BUCKETS)
			latency->buckets[i] = calls;
	}
}

static void read_latency(struct latency *latency, struct json_reader *reader)
{
	if (!json_enter(reader, '{'))
		return;
	while (json_next_member(reader)) {
		if (json_is_key(reader, "count"))
			latency->count = read_count(reader);
		else if (json_is_key(reader, "sum_ns"))
			latency->sum_ns = read_count(reader);
		else if (json_is_key(reader, "buckets"))
			read_buckets(latency, reader);
		else
			json_skip(reader);
	}
}

static void read_latencies(struct latency **latencies, struct json_reader *reader)
{
	if (!json_enter(reader, '{'))
		return;
	while (json_next_member(reader)) {
		int operation = 0;

		*latencies = *latencies ?: xcalloc(TIMED_OPERATIONS, sizeof(**latencies));
		while (operation < TIMED_OPERATIONS &&
		       !json_is_key(reader, io_operation_names[operation]))
			operation++;
		if (operation < TIMED_OPERATIONS)
			read_latency(&(*latencies)[operation], reader);
		else
			json_skip(reader);
	}
}

static uint32_t read_unseen(struct json_reader *reader)
{
	uint32_t set = 0;

	for (bool is_array = json_enter(reader, '['); is_array && json_next_element(reader);) {
		AUTO_FREE char *name = json_read_text(reader);

		set |= name ? unseen_named(name) : 0;
	}
	return set;
}

static void read_errors(struct error_list *errors, struct json_reader *reader)
{
	AUTO_JSON json_object *array = json_read_tree(reader);

	free(errors->counts);
	*errors = error_list_from_json(json_object_is_type(array, json_type_array) ? array : NULL);
}

static void read_process(void *element, struct json_reader *reader)
{
	struct process_stats *process = element;

	*process = (struct process_stats){ UNMEASURED, xstrdup(""), NULL,
					   UNMEASURED, UNMEASURED,  UNMEASURED };
	if (!json_enter(reader, '{'))
		return;
	while (json_next_member(reader)) {
		if (json_is_key(reader, "pid"))
			process->pid = read_figure(reader);
		else if (json_is_key(reader, "name"))
			replace_name(&process->name, reader);
		else if (json_is_key(reader, "cgroup"))
			replace_optional_name(&process->cgroup, reader);
		else if (json_is_key(reader, "operations"))
			process->operations = read_figure(reader);
		else if (json_is_key(reader, "bytes"))
			process->bytes = read_figure(reader);
		else if (json_is_key(reader, "idle_ms"))
			process->idle_ms = read_figure(reader);
		else
			json_skip(reader);
	}
}

static void read_group(void *element, struct json_reader *reader)
{
	struct group_stats *group = element;

	*group = group_unmeasured;
	if (!json_enter(reader, '{'))
		return;
	while (json_next_member(reader)) {
		if (json_is_key(reader, "operations"))
			group->operations = read_figure(reader);
		else if (json_is_key(reader, "read_bytes"))
			group->read_bytes = read_figure(reader);
		else if (json_is_key(reader, "written_bytes"))
			group->written_bytes = read_figure(reader);
		else if (json_is_key(reader, "idle_ms"))
			group->idle_ms = read_figure(reader);
		else if (json_is_key(reader, "name"))
			replace_optional_name(&group->name, reader);
		else if (json_is_key(reader, "ended"))
			group->has_ended = json_read_bool(reader);
		else if (json_is_key(reader, "labels"))
			read_labels(&group->labels, reader);
		else if (json_is_key(reader, "page_miss_bytes"))
			group->page_miss_bytes = read_figure(reader);
		else if (json_is_key(reader, "page_read_bytes"))
			group->page_read_bytes = read_figure(reader);
		else if (json_is_key(reader, "latency"))
			read_latencies(&group->latency, reader);
		else
			json_skip(reader);
	}
}

static void read_groups(struct group_list *list, struct json_reader *reader)
{
	list->groups =
		read_array(reader, list->groups, &list->count, sizeof(*list->groups), read_group);
}

static void read_root(void *element, struct json_reader *reader)
{
	struct root_stats *root = element;
	size_t next = 0;

	*root = (struct root_stats){ .path = xstrdup(""),
				     .state = xstrdup(""),
				     .resident_bytes = UNMEASURED };
	figures_clear(&root_figures, root->figures);
	if (!json_enter(reader, '{'))
		return;
	while (json_next_member(reader)) {
		if (read_figure_of(&root_figures, root->figures, &next, reader))
			continue;
		if (json_is_key(reader, "handle"))
			root->handle = read_count(reader);
		else if (json_is_key(reader, "path"))
			replace_name(&root->path, reader);
		else if (json_is_key(reader, "state"))
			replace_name(&root->state, reader);
		else if (json_is_key(reader, "mounted_over"))
			root->is_mounted_over = json_read_bool(reader);
		else if (json_is_key(reader, "rule"))
			replace_optional_name(&root->rule, reader);
		else if (json_is_key(reader, "labels"))
			read_labels(&root->labels, reader);
		else if (json_is_key(reader, "processes"))
			root->processes = read_array(reader, root->processes, &root->process_count,
						     sizeof(*root->processes), read_process);
		else if (json_is_key(reader, "programs"))
			read_groups(&root->by[BY_PROGRAM], reader);
		else if (json_is_key(reader, "cgroups"))
			read_groups(&root->by[BY_CGROUP], reader);
		else if (json_is_key(reader, "latency"))
			read_latencies(&root->latency, reader);
		else if (json_is_key(reader, "resident_bytes"))
			root->resident_bytes = read_figure(reader);
		else if (json_is_key(reader, "error_counts"))
			read_errors(&root->errors, reader);
		else if (json_is_key(reader, "unseen"))
			root->unseen = read_unseen(reader);
		else
			json_skip(reader);
	}
}

static void read_mount(void *element, struct json_reader *reader)
{
	struct mount_stats *mount = element;
	size_t next = 0;

	*mount = (struct mount_stats){ xstrdup(""), xstrdup(""), .mode = xstrdup("") };
	figures_clear(&mount_figures, mount->figures);
	if (!json_enter(reader, '{'))
		return;
	while (json_next_member(reader)) {
		if (json_is_key(reader, "source"))
			replace_name(&mount->source, reader);
		else if (json_is_key(reader, "mountpoint"))
			replace_name(&mount->mountpoint, reader);
		else if (json_is_key(reader, "mode"))
			replace_name(&mount->mode, reader);
		else if (!read_figure_of(&mount_figures, mount->figures, &next, reader))
			json_skip(reader);
	}
}

static void read_member(struct snapshot *snapshot, struct json_reader *reader)
{
	if (json_is_key(reader, "backend"))
		replace_name(&snapshot->backend, reader);
	else if (json_is_key(reader, "version"))
		replace_name(&snapshot->version, reader);
	else if (json_is_key(reader, "pid"))
		snapshot->pid = read_count(reader);
	else if (json_is_key(reader, "taken_ns"))
		snapshot->taken_ns = read_count(reader);
	else if (json_is_key(reader, "counting_since"))
		snapshot->counting_since = read_count(reader);
	else if (json_is_key(reader, "unregistered_matches"))
		snapshot->unregistered_matches = read_count(reader);
	else if (json_is_key(reader, "recording_stopped"))
		snapshot->is_recording_stopped = json_read_bool(reader);
	else if (json_is_key(reader, "unseen"))
		snapshot->unseen = read_unseen(reader);
	else if (json_is_key(reader, "invalidation_causes"))
		read_figures(&cause_figures, snapshot->causes, reader);
	else if (json_is_key(reader, "totals"))
		read_figures(&root_figures, snapshot->totals, reader);
	else if (json_is_key(reader, "names"))
		read_figures(&names_figures, snapshot->names, reader);
	else if (json_is_key(reader, "roots"))
		snapshot->roots = read_array(reader, snapshot->roots, &snapshot->root_count,
					     sizeof(*snapshot->roots), read_root);
	else if (json_is_key(reader, "mounts"))
		snapshot->mounts = read_array(reader, snapshot->mounts, &snapshot->mount_count,
					      sizeof(*snapshot->mounts), read_mount);
	else
		json_skip(reader);
}

bool snapshot_parse(struct snapshot *snapshot, const char *json, size_t size)
{
	struct json_reader reader = { .at = json, .end = json + size };
	bool has_cache = false;

	snapshot_init(snapshot);
	snapshot->backend = xstrdup("");
	snapshot->version = xstrdup("");
	if (!json_enter(&reader, '{'))
		return false;
	while (json_next_member(&reader)) {
		if (json_is_key(&reader, "cache"))
			has_cache = read_figures(&cache_figures, snapshot->cache, &reader);
		else
			read_member(snapshot, &reader);
	}
	return has_cache && !reader.has_failed && reader.at == reader.end;
}
