/* One snapshot as tables. */
#include "dashboard/terminal/report.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/table.h"
#include "base/text.h"
#include "dashboard/terminal/format.h"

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
			const int64_t *values, size_t from)
{
	enum {
		INDENT = 14,
		WIDTH = 80
	};
	int column = fprintf(out, "%-*s", INDENT, title);

	if (!figures_any_measured(&(struct figure_set){ .count = set->count - from },
				  values + from)) {
		fputs("  n/a\n", out);
		return;
	}
	for (size_t i = from; i < set->count; i++) {
		AUTO_FREE char *pair = xformat("  %s %s", format_label(&set->figures[i]).text,
					       format_exact(values[i]).text);

		if (column + strlen(pair) > WIDTH)
			column = fprintf(out, "\n%*s", INDENT, "") - 1;
		column += fprintf(out, "%s", pair);
	}
	fputc('\n', out);
}

static void print_roots(FILE *out, const struct snapshot *snapshot, size_t from, size_t to)
{
	struct table *table = figure_table(">HANDLE", &root_figures, from, to, "PATH");

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_stats *root = &snapshot->roots[i];

		table_cell(table, "%" PRId64, root->handle);
		for (size_t figure = from; figure < to; figure++)
			table_cell(table, "%s", format_exact(root->figures[figure]).text);
		if (strcmp(root->state, "active") != 0)
			table_cell(table, "[%s] %s", root->state, root->path);
		else
			table_cell(table, "%s", root->path);
	}
	fputc('\n', out);
	table_finish(table, out);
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
			table_cell(table, "%s", format_idle(process).text);
			table_cell(table, "%s", process->cgroup ? process->cgroup : "n/a");
		}
	}
	if (table) {
		fputc('\n', out);
		table_finish(table, out);
	}
}

void report_print(const struct snapshot *snapshot, FILE *out)
{
	AUTO_FREE char *headline = format_headline(snapshot);

	fprintf(out, "%s\n\nHit rate        %s\n", headline,
		format_share(overall_hit_share(snapshot)).text);
	print_group(out, "Root cache", &cache_figures, snapshot->cache, 0);
	print_group(out, "Invalidations", &cause_figures, snapshot->causes, 0);
	print_group(out, "Dentry cache", &root_figures, snapshot->totals, ROOT_LOOKUPS);
	print_group(out, "Name cache", &names_figures, snapshot->names, 0);
	if (snapshot->root_count)
		print_roots(out, snapshot, 0, ROOT_LOOKUPS);
	else
		fputs("\n" NO_ROOTS_YET "\n", out);
	if (snapshot->root_count && snapshot->totals[ROOT_LOOKUPS] != UNMEASURED)
		print_roots(out, snapshot, ROOT_LOOKUPS, ROOT_FIGURES);
	print_processes(out, snapshot);
	for (size_t i = 0; i < snapshot->mount_count; i++) {
		AUTO_FREE char *title = format_mount(&snapshot->mounts[i]);
		AUTO_FREE char *safe = text_safe(title);

		fprintf(out, "\nProjection      %s\n", safe);
		print_group(out, "", &mount_figures, snapshot->mounts[i].figures, 0);
	}
}
