/* One snapshot as tables. */
#include "dashboard/terminal/report.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/table.h"
#include "base/text.h"
#include "dashboard/terminal/format.h"
#include "stats/activity.h"
#include "stats/advice.h"

/* A table with a column for each of the figures `from` up to `to`, between two other titles. */
static struct table *figure_table(const char *lead, const struct figure_set *set, size_t from,
				  size_t to, const char *trail)
{
	AUTO_BUFFER struct buffer titles = { 0 };

	buffer_puts(&titles, lead);
	for (size_t i = from; i < to; i++)
		buffer_printf(&titles, ",>%s", set->figures[i].name);
	buffer_printf(&titles, ",%s", trail);
	for (char *c = titles.data; *c; c++)
		*c = (char)toupper(*c);
	return table_new(titles.data);
}

static void print_group(FILE *out, const char *title, const struct figure_set *set,
			const int64_t *values, size_t from, size_t to)
{
	enum {
		INDENT = 14,
		WIDTH = 80
	};
	int column;

	if (!figures_any_measured(&(struct figure_set){ .count = to - from }, values + from))
		return;
	column = fprintf(out, "%-*s", INDENT, title);
	for (size_t i = from; i < to; i++) {
		AUTO_FREE char *pair = xformat("  %s %s", format_label(&set->figures[i]).text,
					       format_exact(values[i]).text);

		if (column + strlen(pair) > WIDTH)
			column = fprintf(out, "\n%*s", INDENT, "") - 1;
		column += fprintf(out, "%s", pair);
	}
	fputc('\n', out);
}

static void end_with_path(struct table *table, const struct root_stats *root)
{
	if (root_trouble(root))
		table_cell(table, "[%s] %s", root_trouble(root), root->path);
	else
		table_cell(table, "%s", root->path);
}

static void finish_section(struct table *table, const char *title, FILE *out)
{
	if (table) {
		fprintf(out, "\n%s\n", title);
		table_finish(table, out);
	}
}

/* Unless the first of the figures is counted for no root. */
static void print_roots(FILE *out, const char *title, const struct snapshot *snapshot, size_t from,
			size_t to)
{
	struct table *table;

	if (snapshot->totals[from] == UNMEASURED)
		return;
	table = figure_table(">HANDLE", &root_figures, from, to, "PATH");
	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];

		table_cell(table, "%" PRId64, root->handle);
		for (size_t figure = from; figure < to; figure++)
			table_cell(table, "%s", format_exact(root->figures[figure]).text);
		end_with_path(table, root);
	}
	finish_section(table, title, out);
}

static void print_labels(FILE *out, const struct snapshot *snapshot)
{
	struct table *table = NULL;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		AUTO_FREE char *labels = format_root_labels(&snapshot->roots[i]);

		if (!*labels)
			continue;
		table = table ?: table_new(">HANDLE,LABELS,PATH");
		table_cell(table, "%" PRId64, snapshot->roots[i].handle);
		table_cell(table, "%s", labels);
		end_with_path(table, &snapshot->roots[i]);
	}
	finish_section(table, "Labels", out);
}

static void print_resident(FILE *out, const struct snapshot *snapshot)
{
	struct table *table = NULL;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];

		if (root->resident_bytes == UNMEASURED)
			continue;
		table = table ?: table_new(">HANDLE,>RESIDENT_BYTES,PATH");
		table_cell(table, "%" PRId64, root->handle);
		table_cell(table, "%s", format_exact(root->resident_bytes).text);
		end_with_path(table, root);
	}
	finish_section(table, "In the page cache", out);
}

static void print_errors(FILE *out, const struct snapshot *snapshot)
{
	struct table *table = NULL;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];

		for (size_t j = 0; j < root->errors.length; j++) {
			const struct error_count *error = &root->errors.counts[j];

			table = table ?: table_new(">HANDLE,OPERATION,ERROR,>CALLS,PATH");
			table_cell(table, "%" PRId64, root->handle);
			table_cell(table, "%s", io_operation_names[error->operation]);
			table_cell(table, "%s", errno_name(error->number).text);
			table_cell(table, "%s", format_exact(error->count).text);
			end_with_path(table, root);
		}
	}
	finish_section(table, "Errors", out);
}

static void print_latency(FILE *out, const struct snapshot *snapshot)
{
	struct table *table = NULL;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];

		for (int operation = 0; root->latency && operation < TIMED_OPERATIONS;
		     operation++) {
			const struct latency *latency = &root->latency[operation];

			if (!latency->count)
				continue;
			table = table ?: table_new(">HANDLE,OPERATION,>CALLS,>P50,>P99,>TOTAL,PATH");
			table_cell(table, "%" PRId64, root->handle);
			table_cell(table, "%s", io_operation_names[operation]);
			table_cell(table, "%s", format_exact(latency->count).text);
			table_cell(table, "%s",
				   format_time((double)latency_quantile_ns(latency, 0.5)).text);
			table_cell(table, "%s",
				   format_time((double)latency_quantile_ns(latency, 0.99)).text);
			table_cell(table, "%s", format_time((double)latency->sum_ns).text);
			end_with_path(table, root);
		}
	}
	finish_section(table, "Latency", out);
}

static void print_hit_rates(FILE *out, const struct snapshot *snapshot)
{
	const bool pages = snapshot->totals[ROOT_PAGE_MISS_BYTES] != UNMEASURED;
	const bool dentries = snapshot->totals[ROOT_LOOKUPS] != UNMEASURED;
	AUTO_FREE char *titles =
		xformat(">HANDLE,%s%s>ROOT CACHE,PATH", pages ? ">PAGE CACHE," : "",
			dentries ? ">DENTRY CACHE," : "");
	struct table *table = table_new(titles);

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];
		double figures[ROOT_FIGURES];
		struct hit_shares shares;

		for (size_t figure = 0; figure < ROOT_FIGURES; figure++)
			figures[figure] = measured(root->figures[figure]);
		shares = hit_shares_of(figures);
		table_cell(table, "%" PRId64, root->handle);
		if (pages)
			table_cell(table, "%s", format_share(shares.page).text);
		if (dentries)
			table_cell(table, "%s", format_share(shares.dentry).text);
		table_cell(table, "%s", format_share(shares.root).text);
		end_with_path(table, root);
	}
	finish_section(table, "Hit rates", out);
}

static void print_groups(FILE *out, const char *title, const struct snapshot *snapshot,
			 enum grouping by)
{
	struct table *table = NULL;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct group_list *list = &snapshot->roots[i].by[by];

		for (size_t j = 0; j < list->count; j++) {
			const struct group_stats *group = &list->groups[j];

			table = table ?: table_new(">HANDLE,>OPERATIONS,>READ_BYTES,>WRITTEN_BYTES,>IDLE,NAME");
			table_cell(table, "%" PRId64, snapshot->roots[i].handle);
			table_cell(table, "%s", format_exact(group->operations).text);
			table_cell(table, "%s", format_exact(group->read_bytes).text);
			table_cell(table, "%s", format_exact(group->written_bytes).text);
			table_cell(table, "%s", format_idle(group->idle_ms).text);
			table_cell(table, "%s", format_group_name(group));
		}
	}
	finish_section(table, title, out);
}

/* Those of which more is known than the table above has shown. */
static void print_cgroup_details(FILE *out, const struct snapshot *snapshot)
{
	struct table *table = NULL;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct group_list *list = &snapshot->roots[i].by[BY_CGROUP];

		for (size_t j = 0; j < list->count; j++) {
			const struct group_stats *cgroup = &list->groups[j];
			const struct quantiles latency = latency_between(NULL, cgroup->latency);
			AUTO_BUFFER struct buffer labels = { 0 };

			if (!cgroup->latency && cgroup->page_miss_bytes < 0 &&
			    !cgroup->labels.count)
				continue;
			labels_append_text(&labels, &cgroup->labels);
			table = table ?: table_new(">HANDLE,>P50,>P99,>PAGE_MISS_BYTES,CGROUP");
			table_cell(table, "%" PRId64, snapshot->roots[i].handle);
			table_cell(table, "%s", format_time(latency.p50).text);
			table_cell(table, "%s", format_time(latency.p99).text);
			table_cell(table, "%s", format_exact(cgroup->page_miss_bytes).text);
			table_cell(table, "%s", labels.data ?: format_group_name(cgroup));
		}
	}
	finish_section(table, "Services and containers", out);
}

static void print_processes(FILE *out, const struct snapshot *snapshot)
{
	struct table *table = NULL;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];

		for (size_t j = 0; j < root->process_count; j++) {
			const struct process_stats *process = &root->processes[j];

			if (!table)
				table = table_new(
					">HANDLE,>PID,PROCESS,>OPERATIONS,>BYTES,>IDLE,CGROUP");
			table_cell(table, "%" PRId64, root->handle);
			table_cell(table, "%s", format_exact(process->pid).text);
			table_cell(table, "%s", process->name);
			table_cell(table, "%s", format_exact(process->operations).text);
			table_cell(table, "%s", format_exact(process->bytes).text);
			table_cell(table, "%s", format_idle(process->idle_ms).text);
			table_cell(table, "%s", process->cgroup ? process->cgroup : "n/a");
		}
	}
	finish_section(table, "Recent processes", out);
}

static void print_trees(FILE *out, const struct snapshot *snapshot)
{
	AUTO_FREE char *advice = advice_on_counting(snapshot);
	AUTO_BUFFER struct buffer unseen = { 0 };

	print_roots(out, "Activity", snapshot, ROOT_OPENS, ROOT_LOOKUPS);
	print_roots(out, "Other calls", snapshot, ROOT_FSYNCS, ROOT_FIGURES);
	print_labels(out, snapshot);
	print_errors(out, snapshot);
	print_latency(out, snapshot);
	print_hit_rates(out, snapshot);
	print_groups(out, "Programs", snapshot, BY_PROGRAM);
	print_groups(out, "Cgroups", snapshot, BY_CGROUP);
	print_cgroup_details(out, snapshot);
	print_processes(out, snapshot);
	print_roots(out, "Page cache", snapshot, ROOT_PAGE_MISS_BYTES, ROOT_FSYNCS);
	print_resident(out, snapshot);
	print_roots(out, "Dentry cache", snapshot, ROOT_LOOKUPS, ROOT_PAGE_MISS_BYTES);
	print_roots(out, "Root cache", snapshot, ROOT_HITS, ROOT_OPENS);
	unseen_append_sentence(snapshot->unseen, &unseen);
	if (unseen.length)
		fprintf(out, "\n%s", unseen.data);
	if (advice)
		fprintf(out, "\n%s\n", advice);
	if (geteuid())
		fputs("\n" ONLY_OWN_ROOTS "\n", out);
}

void report_print(const struct snapshot *snapshot, FILE *out)
{
	AUTO_FREE char *headline = format_headline(snapshot);

	fprintf(out, "%s\n", headline);
	if (snapshot->root_count)
		print_trees(out, snapshot);
	else
		fprintf(out, "\n%s\n", NO_ROOTS_YET);
	if (snapshot->is_recording_stopped)
		fputs("\nRecording has stopped; 'rootcache status' says why.\n", out);
	if (snapshot->unregistered_matches)
		fprintf(out, "\n" UNREGISTERED_MATCHES "\n",
			(long long)snapshot->unregistered_matches);
	fprintf(out, "\nWhole machine\nRoot cache      hit rate %s\n",
		format_share(overall_hit_share(snapshot)).text);
	print_group(out, "", &cache_figures, snapshot->cache, 0, CACHE_FIGURES);
	print_group(out, "Invalidations", &cause_figures, snapshot->causes, 0, CAUSE_FIGURES);
	print_group(out, "Dentry cache", &root_figures, snapshot->totals, ROOT_LOOKUPS,
		    ROOT_PAGE_MISS_BYTES);
	print_group(out, "Name cache", &names_figures, snapshot->names, 0, NAMES_FIGURES);
	for (size_t i = 0; i < snapshot->mount_count; i++) {
		AUTO_FREE char *title = format_mount(&snapshot->mounts[i]);
		AUTO_FREE char *safe = text_safe(title);

		fprintf(out, "\nProjection      %s\n", safe);
		print_group(out, "", &mount_figures, snapshot->mounts[i].figures, 0, MOUNT_FIGURES);
	}
}
