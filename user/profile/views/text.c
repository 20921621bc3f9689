/* A report as tables. */
#include "base/text.h"
#include "base/alloc.h"
#include "base/table.h"
#include "profile/views/views.h"

const char *figure_title(const struct report *report, enum hot_figure figure)
{
	static const char *const titles[HOT_FIGURES] = { "OPENS",   "READS",   "WRITES", "READ",
							 "WRITTEN", "TIME",    "MISSED", "FSYNCS",
							 "TRUNCS",  "FALLOCS", "FAULTS", "ERRORS",
							 "GROWN" };

	return report->is_residency ? "RESIDENT" : titles[figure];
}

struct cell figure_cell(const struct report *report, const int64_t of[HOT_FIGURES],
			enum hot_figure figure)
{
	if (!report_knows(report, figure, of[figure]))
		return cell("n/a");
	if (!of[figure])
		return cell("-");
	if (figure == HOT_TIME_NS)
		return format_time((double)of[figure]);
	if (figure == HOT_GROWN_BYTES)
		return cell("%c%s", of[figure] < 0 ? '-' : '+',
			    format_short((double)labs(of[figure]), UNIT_BYTES).text);
	if (figure >= HOT_READ_BYTES && figure <= HOT_MISS_BYTES)
		return format_short((double)of[figure], UNIT_BYTES);
	return of[figure] < 100000 ? format_exact(of[figure])
				   : format_short((double)of[figure], UNIT_COUNT);
}

bool figure_has_column(const struct report *report, enum hot_figure figure)
{
	if (report->is_residency)
		return figure == RESIDENT_BYTES;
	return figure < HOT_FSYNCS || report->top->of[figure] ||
	       (figure == HOT_GROWN_BYTES && report->by == BY_GROWTH);
}

double share_of_whole(const struct report *report, const int64_t of[HOT_FIGURES])
{
	const int64_t whole = measure_of(report->top->of, report->by);

	return whole > 0 ? (double)measure_of(of, report->by) / (double)whole : 0;
}

static struct table *begin_table(const struct report *report, const char *last_titles)
{
	AUTO_BUFFER struct buffer titles = { 0 };

	buffer_puts(&titles, ">SHARE");
	for (size_t i = 0; i < HOT_FIGURES; i++)
		if (figure_has_column(report, i))
			buffer_printf(&titles, ",>%s", figure_title(report, i));
	buffer_printf(&titles, ",%s", last_titles);
	return table_new(titles.data);
}

static void add_figures(struct table *table, const struct report *report, const int64_t *of)
{
	table_cell(table, "%s", format_share(share_of_whole(report, of)).text);
	for (enum hot_figure figure = 0; figure < HOT_FIGURES; figure++)
		if (figure_has_column(report, figure))
			table_cell(table, "%s", figure_cell(report, of, figure).text);
}

static void end_table(struct table *table, size_t count, size_t rows, FILE *out)
{
	fputc('\n', out);
	table_finish(table, out);
	if (count > rows)
		fprintf(out, "and %zu more\n", count - rows);
}

static void print_items(const struct report *report, bool directories, size_t rows, FILE *out)
{
	struct table *table = NULL;
	size_t count = 0;

	for (size_t i = 0; i < report->item_count; i++) {
		const struct item *item = report->items[i];
		AUTO_BUFFER struct buffer path = { 0 };

		if (item->is_directory != directories || count++ >= rows)
			continue;
		table = table ?: begin_table(report, directories ? "DIRECTORY" : "FILE");
		add_figures(table, report, item->of);
		item_append_path(item, &path);
		table_cell(table, "%s", path.data);
	}
	if (table)
		end_table(table, count, rows, out);
}

static void print_actors(const struct report *report, size_t rows, FILE *out)
{
	struct table *table =
		begin_table(report, report->coverage ? "PROGRAM,CGROUP" : ">PID,PROCESS");

	for (size_t i = 0; i < report->actor_count && i < rows; i++) {
		const struct actor *actor = &report->actors[i];

		add_figures(table, report, actor->of);
		if (!report->coverage)
			table_cell(table, "%s", actor->pid ? format_exact(actor->pid).text : "-");
		table_cell(table, "%s", actor->name);
		if (report->coverage)
			table_cell(table, "%s", actor->cgroup ?: "-");
	}
	end_table(table, report->actor_count, rows, out);
}

static void append_errors(const struct error_list *errors, struct buffer *out)
{
	for (size_t i = 0; i < errors->length; i++)
		buffer_printf(out, "%s%s %s %s%s",
			      i ? ", " : "Failed: ", format_exact(errors->counts[i].count).text,
			      io_operation_names[errors->counts[i].operation],
			      errno_name(errors->counts[i].number).text,
			      i + 1 == errors->length ? ".\n" : "");
}

static void print_heading(const struct report *report, const char *title, FILE *out)
{
	AUTO_FREE char *safe = text_safe(title);

	if (report->is_residency)
		fprintf(out, "%s has %s in the page cache\n", safe,
			format_short((double)report->top->of[RESIDENT_BYTES], UNIT_BYTES).text);
	else if (!report->duration_ns)
		fprintf(out, "%s, by %s\n", safe, measure_names[report->by]);
	else
		fprintf(out, "%s, by %s, over %s\n", safe, measure_names[report->by],
			format_time((double)report->duration_ns).text);
}

void view_text(const struct report *report, const char *title, size_t rows, FILE *out)
{
	AUTO_BUFFER struct buffer notes = { 0 };

	print_heading(report, title, out);
	if (report->actor_count || report->top->first_child) {
		print_items(report, false, rows, out);
		print_items(report, true, rows, out);
		if (!report->is_residency)
			print_actors(report, rows, out);
	} else if (!report->is_residency && report_knows(report, HOT_OPENS, 0)) {
		fputs("Nothing in it was opened, read or written.\n", out);
	}
	append_errors(&report->top->errors, &notes);
	append_notes(report, &notes);
	if (notes.length)
		fprintf(out, "\n%s", notes.data);
}
