/* What every view but JSON says of the things that a report lacks. */
#include "profile/views/views.h"

static void append_residency_notes(const struct report *report, struct buffer *out)
{
	if (report->state.is_cut_short)
		buffer_puts(
			out,
			"Files came and went faster than the scan could pass them, so some are missing.\n");
	if (report->state.has_doubts)
		buffer_puts(
			out,
			"Some files are left out, since it is not sure that you may see them.\n");
	else if (report->state.unseen & UNSEEN_HIDDEN)
		buffer_puts(out, "Not seen: files in directories closed to you.\n");
	if (report->unplaced_bytes > 0)
		buffer_printf(
			out,
			"Unplaced: %s on this file system (deleted files, files whose names are not in memory, and metadata).\n",
			format_short((double)report->unplaced_bytes, UNIT_BYTES).text);
	else if (report->unplaced_bytes)
		buffer_puts(
			out,
			"Not seen: files that are deleted, or whose names are not in memory.\n");
}

bool append_notes(const struct report *report, struct buffer *out)
{
	if (report->is_residency) {
		append_residency_notes(report, out);
	} else {
		report_append_caveats(report, out);
		unseen_append_sentence(report->state.unseen, out);
	}
	return !report_is_complete(report);
}

void view_notes(const struct report *report, FILE *out)
{
	AUTO_BUFFER struct buffer notes = { 0 };

	append_notes(report, &notes);
	/* On a terminal they are to come last. */
	fflush(stdout);
	fputs(notes.data ?: "", out);
}
