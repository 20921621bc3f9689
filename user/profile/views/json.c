/* A report as one JSON object, written row by row since there may be a hundred thousand. */
#include <inttypes.h>

#include "base/json.h"
#include "profile/views/views.h"

static const char *const keys[HOT_FIGURES] = { "opens",	     "reads",	      "writes",
					       "read_bytes", "written_bytes", "time_ns",
					       "miss_bytes", "fsyncs",	      "truncates",
					       "fallocates", "faults",	      "errors",
					       "grown_bytes" };

static void end_row(const struct report *report, const int64_t *of, const struct error_list *errors,
		    struct buffer *row, FILE *out)
{
	if (report->is_residency)
		buffer_printf(row, ",\"resident_bytes\":%" PRId64, of[RESIDENT_BYTES]);
	for (size_t i = 0; i < HOT_FIGURES && !report->is_residency; i++) {
		if (!report_knows(report, i, of[i]))
			buffer_printf(row, ",\"%s\":null", keys[i]);
		else
			buffer_printf(row, ",\"%s\":%" PRId64, keys[i], of[i]);
	}
	if (errors->length) {
		buffer_puts(row, ",\"error_counts\":");
		error_list_append_json(errors, row);
	}
	buffer_puts(row, "}");
	fwrite(row->data, 1, row->length, out);
	row->length = 0;
}

static void print_items(const struct report *report, bool directories, FILE *out)
{
	AUTO_BUFFER struct buffer row = { 0 };
	AUTO_BUFFER struct buffer path = { 0 };
	const char *opening = "{";

	for (size_t i = 0; i < report->item_count; i++) {
		if (report->items[i]->is_directory != directories)
			continue;
		path.length = 0;
		item_append_path(report->items[i], &path);
		buffer_puts(&row, opening);
		json_append_name(&row, "path", path.data);
		end_row(report, report->items[i]->of, &report->items[i]->errors, &row, out);
		opening = ",{";
	}
}

static void print_actors(const struct report *report, FILE *out)
{
	AUTO_BUFFER struct buffer row = { 0 };

	for (size_t i = 0; i < report->actor_count; i++) {
		const struct actor *actor = &report->actors[i];

		buffer_puts(&row, i ? ",{" : "{");
		append_process_json(&row, actor->pid, actor->name, actor->cgroup);
		end_row(report, actor->of, &actor->errors, &row, out);
	}
}

void append_process_json(struct buffer *out, uint32_t pid, const char *name, const char *cgroup)
{
	if (pid)
		buffer_printf(out, "\"pid\":%" PRIu32 ",", pid);
	else
		buffer_puts(out, "\"pid\":null,");
	json_append_name(out, "comm", name);
	buffer_puts(out, cgroup ? "," : ",\"cgroup\":null");
	if (cgroup)
		json_append_name(out, "cgroup", cgroup);
}

static void print_residency(const struct report *report, const char *title, FILE *out)
{
	const bool hides = report->state.unseen & UNSEEN_HIDDEN;
	AUTO_BUFFER struct buffer directory = { 0 };

	json_append_name(&directory, "directory", title);
	fprintf(out,
		"{\"complete\":%s,\"unseen\":[%s%s%s],%s,\"resident_bytes\":%" PRId64
		",\"unplaced_bytes\":%s,\"files\":[",
		report_is_complete(report) ? "true" : "false", hides ? "\"hidden\"" : "",
		hides && report->unplaced_bytes ? "," : "",
		report->unplaced_bytes ? "\"unplaced\"" : "", directory.data,
		report->top->of[RESIDENT_BYTES],
		report->unplaced_bytes < 0 ? "null"
					   : cell("%" PRId64, report->unplaced_bytes).text);
	print_items(report, false, out);
	fputs("],\"directories\":[", out);
	print_items(report, true, out);
	fputs("]}\n", out);
}

void view_json(const struct report *report, const char *title, FILE *out)
{
	AUTO_BUFFER struct buffer head = { 0 };

	if (report->is_residency) {
		print_residency(report, title, out);
		return;
	}
	buffer_puts(&head, "\"unseen\":");
	unseen_append_json(report->state.unseen, &head);
	buffer_puts(&head, ",");
	json_append_name(&head, "directory", title);
	if (report->coverage)
		coverage_append_json(report->coverage, &head);
	fprintf(out,
		"{\"complete\":%s,%s,\"by\":\"%s\",\"duration_ns\":%" PRId64
		",\"spilled\":%llu,\"lost\":%llu,\"skipped_hooks\":%llu,\"files\":[",
		report_is_complete(report) ? "true" : "false", head.data, measure_names[report->by],
		report->duration_ns, report->state.spilled, report->state.lost,
		report->state.skipped_hooks);
	print_items(report, false, out);
	fputs("],\"directories\":[", out);
	print_items(report, true, out);
	fputs("],\"processes\":[", out);
	print_actors(report, out);
	fputs("]}\n", out);
}
