/* A report as one page that needs nothing else: the files in picture/, and the figures as JSON. */
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/embed.h"
#include "base/text.h"
#include "profile/views/views.h"

#define PICTURE "user/profile/views/picture/"

EMBED(picture_html, PICTURE "page.html");
EMBED(picture_css, PICTURE "style.css");
EMBED(picture_layout_js, PICTURE "layout.js");
EMBED(picture_main_js, PICTURE "main.js");

/* A JSON string of what a terminal would show. Nothing in it can end the script element. */
static void print_string(const char *text, FILE *out)
{
	AUTO_FREE char *safe = text_safe(text);

	fputc('"', out);
	for (const char *at = safe; *at; at++) {
		if (strchr("\"\\<>&", *at))
			fprintf(out, "\\u%04x", *at);
		else
			fputc(*at, out);
	}
	fputc('"', out);
}

static void end_row(const struct report *report, const char *name, const int64_t *of, FILE *out)
{
	print_string(name, out);
	for (size_t i = 0; i < HOT_FIGURES; i++)
		if (!report->is_residency || i == RESIDENT_BYTES)
			fprintf(out, ",%" PRId64, of[i]);
	fputc(']', out);
}

static void print_data(const struct report *report, const char *title, FILE *out)
{
	AUTO_BUFFER struct buffer caveats = { 0 };
	int depth = 0;

	fputs("{\"title\":", out);
	print_string(title, out);
	fprintf(out, ",\"by\":\"%s\",\"countsMisses\":%d,\"durationNs\":%" PRId64 ",\"caveats\":",
		report->is_residency ? "residency" : measure_names[report->by],
		report_knows(report, HOT_MISS_BYTES, report->top->of[HOT_MISS_BYTES]),
		report->duration_ns);
	buffer_puts(&caveats, "");
	append_notes(report, &caveats);
	for (char *at = caveats.data; (at = strchr(at, '\n'));)
		*at = ' ';
	print_string(caveats.data, out);
	fputs(",\"items\":[", out);
	for (const struct item *item = report->top; item; item = item_next(item, &depth)) {
		fprintf(out, "%s[%d,%d,", depth ? ",\n" : "", depth, item->is_directory);
		end_row(report, item->name, item->of, out);
	}
	fputs("],\"processes\":[", out);
	for (size_t i = 0; i < report->actor_count; i++) {
		fprintf(out, "%s[", i ? ",\n" : "");
		end_row(report, report->actors[i].name, report->actors[i].of, out);
	}
	fputs("]}", out);
}

#define PRINT_FILE(symbol, out) \
	fwrite(symbol, 1, (uintptr_t)symbol##_end - (uintptr_t)(symbol), out)

void view_html(const struct report *report, const char *title, FILE *out)
{
	PRINT_FILE(picture_html, out);
	fputs("<style>\n", out);
	PRINT_FILE(picture_css, out);
	fputs("</style>\n<script type=\"application/json\" id=\"data\">", out);
	print_data(report, title, out);
	fputs("</script>\n<script>\n", out);
	PRINT_FILE(picture_layout_js, out);
	PRINT_FILE(picture_main_js, out);
	fputs("</script>\n", out);
}
