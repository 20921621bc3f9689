/* Writing each figure as a Prometheus metric. */
#include "dashboard/metrics/metrics.h"

#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "dashboard/metrics/group_metrics.h"
#include "stats/figures.h"

#define DURATION "rootcache_root_operation_duration_seconds"

static const struct {
	const char *family;
	const char *help;
} family_help[] = {
	{ "invalidations", "Times that cached answers were declared outdated, by cause" },
	{ "objects", "Files known to the local cache, by how much of them is stored" },
	{ "grants", "Opens, by the caching that the kernel was granted" },
};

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
				exposition_header(out, name, counter ? "counter" : "gauge",
						  metric_help(figure));
			announced = stem;
			exposition_series(out, name, owner->labels, own_label,
					  owner->is_new ? 0 : owner->values[i]);
		}
	}
}

static void append_machine_set(struct buffer *out, const char *prefix, const struct figure_set *set,
			       const int64_t *values)
{
	append_set(out, prefix, set, &(struct owner){ "", values, false }, 1);
}

static void append_gauge(struct buffer *out, const char *name, const char *labels, int64_t value,
			 const char *help)
{
	exposition_header(out, name, "gauge", help);
	exposition_series(out, name, labels, "", value);
}

static void append_machine(struct buffer *out, const struct snapshot *snapshot)
{
	AUTO_BUFFER struct buffer labels = { 0 };
	int64_t cache[CACHE_FIGURES];

	exposition_label(&labels, "version", snapshot->version);
	exposition_label(&labels, "backend", snapshot->backend);
	append_gauge(out, "rootcache_info", labels.data, 1, "The daemon's version and backend");
	append_gauge(out, "rootcache_start_time_seconds", "", snapshot->counting_since,
		     "Unix time at which the counters were last 0");
	append_gauge(out, "rootcache_roots", "", (int64_t)snapshot->root_count,
		     "Registered roots, ended ones included");
	append_gauge(out, "rootcache_recording_stopped", "", snapshot->is_recording_stopped,
		     "1 while a failure keeps the record from being written");
	append_gauge(out, "rootcache_rule_unregistered_matches", "", snapshot->unregistered_matches,
		     "Directories that a rule matches, and that are no roots");
	/* Invalidations appear once, by cause, so that their sum is right. */
	memcpy(cache, snapshot->cache, sizeof(cache));
	cache[CACHE_INVALIDATIONS] = UNMEASURED;
	append_machine_set(out, "cache_", &cache_figures, cache);
	append_machine_set(out, "cache_", &cause_figures, snapshot->causes);
	append_machine_set(out, "all_roots_", &root_figures, snapshot->totals);
	append_machine_set(out, "names_", &names_figures, snapshot->names);
}

static void append_latency(struct buffer *out, const struct snapshot *snapshot,
			   const struct owner *roots)
{
	bool announced = false;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct latency *latency = snapshot->roots[i].latency;

		if (latency && !announced)
			exposition_header(out, DURATION, "histogram", "How long calls took");
		announced |= latency != NULL;
		for (int operation = 0; latency && operation < TIMED_OPERATIONS; operation++) {
			AUTO_FREE char *labels = xformat("%s,operation=\"%s\"", roots[i].labels,
							 io_operation_names[operation]);

			exposition_histogram(out, DURATION, labels,
					     roots[i].is_new ? NULL : &latency[operation], 1);
		}
	}
}

static void append_errors(struct buffer *out, const struct scrape *scrape,
			  const struct owner *roots)
{
	const struct snapshot *snapshot = scrape->snapshot;
	static const char name[] = "rootcache_root_operation_errors_total";
	bool announced = false;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct error_list *errors = &snapshot->roots[i].errors;

		if (errors->length && !announced)
			exposition_header(out, name, "counter",
					  "Failed calls, by operation and errno");
		announced |= errors->length > 0;
		for (size_t j = 0; j < errors->length; j++) {
			AUTO_FREE char *labels =
				xformat("operation=\"%s\",errno=\"%s\"",
					io_operation_names[errors->counts[j].operation],
					errno_name(errors->counts[j].number).text);
			const int64_t opened_ns = ledger_error_opened_ns(&scrape->ledger->roots[i],
									 &errors->counts[j]);

			exposition_series(out, name, roots[i].labels, labels,
					  opened_ns > scrape->known_ns ? 0
								       : errors->counts[j].count);
		}
	}
}

static void owners_free(struct owner *owners, size_t count)
{
	for (size_t i = 0; i < count; i++)
		free(owners[i].labels);
	free(owners);
}

static char *labels_of_root(const struct root_stats *root)
{
	struct buffer labels = { 0 };

	buffer_printf(&labels, "handle=\"%" PRId64 "\"", root->handle);
	exposition_label(&labels, "path", root->path);
	if (root->rule)
		exposition_label(&labels, "rule", root->rule);
	for (size_t i = 0; i < root->labels.count; i++)
		exposition_label(&labels, root->labels.items[i].name, root->labels.items[i].value);
	return buffer_take(&labels);
}

static void append_states(struct buffer *out, const struct snapshot *snapshot,
			  const struct owner *roots)
{
	static const char active[] = "rootcache_root_active";
	static const char mounted_over[] = "rootcache_root_mounted_over";
	bool announced = false;

	exposition_header(out, active, "gauge",
			  "1 while the root is active, 0 once it is deleted or unmounted");
	for (size_t i = 0; i < snapshot->root_count; i++)
		exposition_series(out, active, roots[i].labels, "",
				  !strcmp(snapshot->roots[i].state, "active"));
	for (size_t i = 0; i < snapshot->root_count; i++) {
		if (!snapshot->roots[i].is_mounted_over)
			continue;
		if (!announced)
			exposition_header(out, mounted_over, "gauge",
					  "1 while the root's path leads into another file system");
		announced = true;
		exposition_series(out, mounted_over, roots[i].labels, "", 1);
	}
}

static void append_resident(struct buffer *out, const struct snapshot *snapshot,
			    const struct owner *roots)
{
	static const char name[] = "rootcache_root_resident_bytes";
	bool announced = false;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		if (snapshot->roots[i].resident_bytes == UNMEASURED)
			continue;
		if (!announced)
			exposition_header(out, name, "gauge",
					  "Bytes of its files in the page cache");
		announced = true;
		exposition_series(out, name, roots[i].labels, "",
				  snapshot->roots[i].resident_bytes);
	}
}

static void append_roots(struct buffer *out, const struct scrape *scrape)
{
	const struct snapshot *snapshot = scrape->snapshot;
	struct owner *owners = xcalloc(snapshot->root_count, sizeof(*owners));

	for (size_t i = 0; i < snapshot->root_count; i++)
		owners[i] = (struct owner){ labels_of_root(&snapshot->roots[i]),
					    snapshot->roots[i].figures,
					    scrape->ledger->roots[i].opened_ns > scrape->known_ns };
	append_states(out, snapshot, owners);
	append_set(out, "root_", &root_figures, owners, snapshot->root_count);
	append_resident(out, snapshot, owners);
	append_errors(out, scrape, owners);
	append_latency(out, snapshot, owners);
	group_metrics_append(scrape, owners, out);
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

		exposition_label(&labels, "mountpoint", mount->mountpoint);
		exposition_label(&labels, "source", mount->source);
		exposition_label(&labels, "mode", mount->mode);
		/* Mounts in different namespaces can look alike, and a series must be unique. */
		length = labels.length;
		for (size_t j = 0; j < i; j++)
			twins += !strncmp(owners[j].labels, labels.data, length);
		if (twins)
			buffer_printf(&labels, ",twin=\"%zu\"", twins);
		owners[i] = (struct owner){ buffer_take(&labels), mount->figures, false };
	}
	append_set(out, "mount_", &mount_figures, owners, snapshot->mount_count);
	owners_free(owners, snapshot->mount_count);
}

void metrics_append(const struct scrape *scrape, struct buffer *out)
{
	append_machine(out, scrape->snapshot);
	if (scrape->snapshot->root_count)
		append_roots(out, scrape);
	if (scrape->snapshot->mount_count)
		append_mounts(out, scrape->snapshot);
}
