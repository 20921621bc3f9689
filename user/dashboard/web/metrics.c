/* Writing each figure as a Prometheus metric. */
#include "dashboard/web/metrics.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/alloc.h"
#include "base/text.h"
#include "stats/figures.h"

#define RECENT_MS 60000

/* One owner of figures: the machine, a root or a mount. */
struct owner {
	char *labels; /* as in `handle="1",path="/srv"`; empty for the machine */
	const int64_t *values;
};

struct process_series {
	size_t root; /* its index */
	const char *name;
	double operations;
};

static const struct {
	const char *family;
	const char *help;
} family_help[] = {
	{ "invalidations", "Times that cached answers were declared outdated, by cause" },
	{ "objects", "Files known to the local cache, by how much of them is stored" },
	{ "grants", "Opens, by the caching that the kernel was granted" },
};

/* Made safe as for a terminal first, since that is where a scrape or an alert often ends up. */
static void append_label(struct buffer *out, const char *key, const char *value)
{
	AUTO_FREE char *safe = text_safe(value);
	size_t length = strlen(safe);
	const char *rest = safe;

	buffer_printf(out, "%s%s=\"", out->length ? "," : "", key);
	if (length > METRICS_PATH_BYTES) {
		buffer_puts(out, "...");
		rest += length - (METRICS_PATH_BYTES - 3);
		while ((*rest & 0xc0) == 0x80)
			rest++;
	}
	while (*rest) {
		size_t plain = strcspn(rest, "\"\\");

		buffer_append(out, rest, plain);
		rest += plain;
		if (*rest)
			buffer_printf(out, "\\%c", *rest++);
	}
	buffer_puts(out, "\"");
}

static void append_header(struct buffer *out, const char *name, const char *type, const char *help)
{
	buffer_printf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, help, name, type);
}

static void append_series(struct buffer *out, const char *name, const char *labels,
			  const char *more_labels, int64_t value)
{
	buffer_puts(out, name);
	if (*labels || *more_labels) {
		buffer_puts(out, "{");
		buffer_puts(out, labels);
		buffer_puts(out, *labels && *more_labels ? "," : "");
		buffer_puts(out, more_labels);
		buffer_puts(out, "}");
	}
	buffer_puts(out, " ");
	figure_append_json(out, value);
	buffer_puts(out, "\n");
}

static const char *metric_help(const struct figure *figure)
{
	for (size_t i = 0; figure->family && i < ARRAY_SIZE(family_help); i++)
		if (!strcmp(figure->family, family_help[i].family))
			return family_help[i].help;
	return figure->help;
}

static void append_set(struct buffer *out, const char *prefix, const struct figure_set *set,
		       const struct owner *owners, size_t owner_count)
{
	const char *announced = "";

	for (size_t i = 0; i < set->count; i++) {
		const struct figure *figure = &set->figures[i];
		const char *stem = figure->family ? figure->family : figure->name;
		bool counter = figure->kind == KIND_COUNTER;
		AUTO_FREE char *name =
			xformat("rootcache_%s%s%s", prefix, stem, counter ? "_total" : "");
		AUTO_FREE char *own_label =
			figure->family ? xformat("%s=\"%s\"", figure->label, figure->label_value)
				       : xstrdup("");

		for (const struct owner *owner = owners; owner < owners + owner_count; owner++) {
			if (owner->values[i] < 0)
				continue;
			if (strcmp(announced, stem) != 0)
				append_header(out, name, counter ? "counter" : "gauge",
					      metric_help(figure));
			announced = stem;
			append_series(out, name, owner->labels, own_label, owner->values[i]);
		}
	}
}

static void append_machine_set(struct buffer *out, const char *prefix, const struct figure_set *set,
			       const int64_t *values)
{
	append_set(out, prefix, set, &(struct owner){ "", values }, 1);
}

static void append_gauge(struct buffer *out, const char *name, const char *labels, int64_t value,
			 const char *help)
{
	append_header(out, name, "gauge", help);
	append_series(out, name, labels, "", value);
}

static void append_machine(struct buffer *out, const struct snapshot *snapshot)
{
	AUTO_BUFFER struct buffer labels = { 0 };
	int64_t cache[CACHE_FIGURES];

	append_label(&labels, "version", snapshot->version);
	append_label(&labels, "backend", snapshot->backend);
	append_gauge(out, "rootcache_info", labels.data, 1, "The daemon's version and backend");
	append_gauge(out, "rootcache_start_time_seconds", "", snapshot->counting_since,
		     "Unix time at which the counters were last 0");
	append_gauge(out, "rootcache_roots", "", (int64_t)snapshot->root_count,
		     "Registered roots, ended ones included");
	/* Invalidations appear once, by cause, so that their sum is right. */
	memcpy(cache, snapshot->cache, sizeof(cache));
	cache[CACHE_INVALIDATIONS] = UNMEASURED;
	append_machine_set(out, "cache_", &cache_figures, cache);
	append_machine_set(out, "cache_", &cause_figures, snapshot->causes);
	append_machine_set(out, "all_roots_", &root_figures, snapshot->totals);
	append_machine_set(out, "names_", &names_figures, snapshot->names);
}

static const char *process_label(struct process_labels *labels, const char *name)
{
	size_t size = strlen(name) + 1;

	for (size_t i = 0; i < labels->count; i++)
		if (!strcmp(labels->names[i], name))
			return labels->names[i];
	if (labels->count == METRICS_PROCESS_NAMES || size > sizeof(labels->names[0]))
		return "other";
	return memcpy(labels->names[labels->count++], name, size);
}

/* Adds to the root's series of that name, which can only be among the last, or begins one. */
static size_t add_series(struct process_series *list, size_t count, struct process_series added)
{
	for (size_t i = count; i-- > 0 && list[i].root == added.root;) {
		if (!strcmp(list[i].name, added.name)) {
			list[i].operations += added.operations;
			return count;
		}
	}
	list[count] = added;
	return count + 1;
}

static int most_operations_first(const void *left, const void *right)
{
	const struct process_series *a = left;
	const struct process_series *b = right;

	return (a->operations < b->operations) - (a->operations > b->operations);
}

static int by_root(const void *left, const void *right)
{
	const struct process_series *a = left;
	const struct process_series *b = right;

	return (a->root > b->root) - (a->root < b->root);
}

static void append_processes(struct buffer *out, const struct snapshot *snapshot,
			     const struct owner *roots, struct process_labels *labels)
{
	static const char name[] = "rootcache_root_process_operations";
	AUTO_FREE struct process_series *list = NULL;
	size_t room = 1;
	size_t count = 0;
	size_t kept = 0;

	for (size_t i = 0; i < snapshot->root_count; i++)
		room += snapshot->roots[i].process_count;
	list = xcalloc(room, sizeof(*list));
	for (size_t i = 0; i < snapshot->root_count; i++) {
		for (size_t j = 0; j < snapshot->roots[i].process_count; j++) {
			const struct process_stats *process = &snapshot->roots[i].processes[j];

			if (process->idle_ms <= RECENT_MS && process->operations > 0)
				count = add_series(
					list, count,
					(struct process_series){ i, process->name,
								 (double)process->operations });
		}
	}
	qsort(list, count, sizeof(*list), most_operations_first);
	count = count < METRICS_PROCESS_SERIES ? count : METRICS_PROCESS_SERIES;
	/* Only the busiest use up a label; those that become "other" are merged again. */
	qsort(list, count, sizeof(*list), by_root);
	for (size_t i = 0; i < count; i++) {
		list[i].name = process_label(labels, list[i].name);
		kept = add_series(list, kept, list[i]);
	}
	if (kept)
		append_header(
			out, name, "gauge",
			"Operations so far by the busiest processes of the last minute, by name");
	for (size_t i = 0; i < kept; i++) {
		AUTO_BUFFER struct buffer label = { 0 };

		append_label(&label, "process", list[i].name);
		append_series(out, name, roots[list[i].root].labels, label.data,
			      (int64_t)fmin(list[i].operations, 0x1p62));
	}
}

static void owners_free(struct owner *owners, size_t count)
{
	for (size_t i = 0; i < count; i++)
		free(owners[i].labels);
	free(owners);
}

static void append_roots(struct buffer *out, const struct snapshot *snapshot,
			 struct process_labels *process_labels)
{
	static const char active[] = "rootcache_root_active";
	struct owner *owners = xcalloc(snapshot->root_count, sizeof(*owners));

	append_header(out, active, "gauge",
		      "1 while the root is active, 0 once it is deleted or unmounted");
	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];
		struct buffer labels = { 0 };

		buffer_printf(&labels, "handle=\"%" PRId64 "\"", root->handle);
		append_label(&labels, "path", root->path);
		owners[i] = (struct owner){ buffer_take(&labels), root->figures };
		append_series(out, active, owners[i].labels, "", !strcmp(root->state, "active"));
	}
	append_set(out, "root_", &root_figures, owners, snapshot->root_count);
	append_processes(out, snapshot, owners, process_labels);
	owners_free(owners, snapshot->root_count);
}

static void append_mounts(struct buffer *out, const struct snapshot *snapshot)
{
	struct owner *owners = xcalloc(snapshot->mount_count, sizeof(*owners));

	for (size_t i = 0; i < snapshot->mount_count; i++) {
		const struct mount_stats *mount = &snapshot->mounts[i];
		struct buffer labels = { 0 };
		size_t twins = 0;
		size_t length;

		append_label(&labels, "mountpoint", mount->mountpoint);
		append_label(&labels, "source", mount->source);
		append_label(&labels, "mode", mount->mode);
		/* Mounts in different namespaces can look alike, and a series must be unique. */
		length = labels.length;
		for (size_t j = 0; j < i; j++)
			twins += !strncmp(owners[j].labels, labels.data, length);
		if (twins)
			buffer_printf(&labels, ",twin=\"%zu\"", twins);
		owners[i] = (struct owner){ buffer_take(&labels), mount->figures };
	}
	append_set(out, "mount_", &mount_figures, owners, snapshot->mount_count);
	owners_free(owners, snapshot->mount_count);
}

void metrics_append(const struct snapshot *snapshot, struct process_labels *labels,
		    struct buffer *out)
{
	append_machine(out, snapshot);
	if (snapshot->root_count)
		append_roots(out, snapshot, labels);
	if (snapshot->mount_count)
		append_mounts(out, snapshot);
}
