/* Drawing the browser. */
#include <curses.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "profile/views/browser.h"
#include "profile/views/views.h"
#include "terminal/screen.h"

enum {
	HEADING_ROW = 3,
	ROWS_BELOW = 2,
	GAUGE_WIDTH = 10,
	FIGURE_WIDTH = 8,
	NAME_WIDTH = 26
};

static bool is_ranked_by(enum hot_figure figure, enum measure by)
{
	int64_t alone[HOT_FIGURES] = { 0 };

	alone[figure] = 1;
	return measure_of(alone, by);
}

/* A narrow terminal loses the later figures first, then the numbers of calls, then all but what
 * ranks. */
static bool is_shown(const struct report *report, enum hot_figure figure, enum measure by)
{
	const int room = (COLS - GAUGE_WIDTH - FIGURE_WIDTH - NAME_WIDTH) / FIGURE_WIDTH;
	int columns = 0;

	for (enum hot_figure each = 0; each < HOT_FIGURES; each++)
		columns += figure_has_column(report, each);
	if (report->is_residency)
		return figure == RESIDENT_BYTES;
	if (is_ranked_by(figure, by))
		return true;
	if (figure >= HOT_FSYNCS)
		return room >= columns && figure_has_column(report, figure);
	if (figure == HOT_READS || figure == HOT_WRITES)
		return room >= HOT_FSYNCS + (by == BY_GROWTH);
	return room >= HOT_FSYNCS - 3 + (by == BY_GROWTH);
}

static int figure_width(const struct report *report)
{
	return report->is_residency ? (int)sizeof("RESIDENT") + 1 : FIGURE_WIDTH;
}

int browser_page(void)
{
	const int rows = LINES - HEADING_ROW - 1 - ROWS_BELOW;

	return rows > 1 ? rows : 1;
}

static void draw_summary(const struct browser *browser)
{
	const struct report *report = browser->report;
	const int64_t *of = browser->directory->of;
	AUTO_BUFFER struct buffer path = { 0 };

	buffer_puts(&path, browser->title);
	if (browser->directory->parent) {
		buffer_puts(&path, strcmp(browser->title, "/") != 0 ? "/" : "");
		item_append_path(browser->directory, &path);
	}
	screen_move(0, 0);
	if (report->is_residency) {
		screen_print(STYLE_LABEL, "rootcache resident  ");
		screen_print_name(STYLE_STRONG, screen_columns_left(), path.data);
		screen_move(1, 0);
		screen_print(STYLE_STRONG, "%s",
			     format_short((double)of[RESIDENT_BYTES], UNIT_BYTES).text);
		screen_print(STYLE_LABEL, " in the page cache");
		return;
	}
	screen_print(STYLE_LABEL, "rootcache hot  ");
	screen_print_name(STYLE_STRONG, screen_columns_left() - 9, path.data);
	screen_print(STYLE_LABEL, "%9s", format_duration(report->duration_ns / NS_PER_SECOND).text);
	screen_move(1, 0);
	for (enum hot_figure figure = 0; figure < HOT_FIGURES; figure++) {
		static const char *const words[HOT_FIGURES] = {
			[HOT_OPENS] = "opens",
			[HOT_READ_BYTES] = "read",
			[HOT_WRITTEN_BYTES] = "written",
			[HOT_TIME_NS] = "waited",
			[HOT_MISS_BYTES] = "page-cache misses",
		};

		if (!words[figure])
			continue;
		screen_print(STYLE_LABEL, "%s ", words[figure]);
		screen_print(STYLE_STRONG, "%s   ", figure_cell(report, of, figure).text);
	}
}

static void draw_heading(const struct browser *browser)
{
	static const char *const titles[PANES] = { "NAME", "FILE", "    PID PROCESS (whole tree)" };

	screen_move(HEADING_ROW, 0);
	screen_print(STYLE_HEADING, "%*s", GAUGE_WIDTH + FIGURE_WIDTH - 1, "SHARE");
	for (enum hot_figure figure = 0; figure < HOT_FIGURES; figure++)
		if (is_shown(browser->report, figure, browser->by))
			screen_print(is_ranked_by(figure, browser->by) ? STYLE_SORTED
								       : STYLE_HEADING,
				     "%*s", figure_width(browser->report),
				     figure_title(browser->report, figure));
	screen_print(STYLE_HEADING, "  %s", titles[browser->pane]);
	screen_fill(STYLE_HEADING);
}

static void append_label(const struct browser *browser, int row, struct buffer *label)
{
	const struct item *item;

	if (browser->pane == PANE_PROCESSES) {
		const struct actor *actor = &browser->report->actors[row];

		buffer_printf(label, "%7s %s", actor->pid ? format_exact(actor->pid).text : "-",
			      actor->name);
		return;
	}
	item = browser->items[row];
	if (browser->pane == PANE_FILES)
		item_append_path(item, label);
	else
		buffer_printf(label, "%s%s", item->name, item->is_directory ? "/" : "");
}

static void draw_row(const struct browser *browser, int row)
{
	const struct report *report = browser->report;
	const bool is_actor = browser->pane == PANE_PROCESSES;
	const int64_t *of = is_actor ? report->actors[row].of : browser->items[row]->of;
	const double whole = is_actor ? 1 : share_of_whole(report, browser->directory->of);
	const double share = whole > 0 ? share_of_whole(report, of) / whole : 0;
	const enum style style = row == browser->selected ? STYLE_SELECTED : STYLE_PLAIN;
	const bool stands_out =
		style == STYLE_PLAIN && !is_actor && browser->items[row]->is_directory;
	AUTO_BUFFER struct buffer label = { 0 };

	screen_print_gauge(GAUGE_WIDTH, share - 0.5 / GAUGE_WIDTH);
	screen_print(style, "%*s", FIGURE_WIDTH - 1, format_share(share).text);
	for (enum hot_figure figure = 0; figure < HOT_FIGURES; figure++)
		if (is_shown(browser->report, figure, browser->by))
			screen_print(style, "%*s", figure_width(report),
				     figure_cell(report, of, figure).text);
	screen_print(style, "  ");
	append_label(browser, row, &label);
	screen_print_name(stands_out ? STYLE_STRONG : style, screen_columns_left(), label.data);
}

static void draw_footer(const struct browser *browser)
{
	static const char *const keys[][2] = {
		{ "Enter", " open  " }, { "Left", " up  " }, { "Tab", " next view  " },
		{ "o", "pens " },	{ "b", "ytes " },    { "t", "ime " },
		{ "m", "isses " },	{ "g", "rowth  " },  { "q", "uit" },
	};
	AUTO_BUFFER struct buffer caveats = { 0 };
	const enum style style = append_notes(browser->report, &caveats) ? STYLE_BAD : STYLE_LABEL;

	screen_move(LINES - 2, 0);
	if (caveats.length)
		screen_print(style, "%.*s", (int)strcspn(caveats.data, "\n"), caveats.data);
	screen_move(LINES - 1, 0);
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		const bool chooses_measure = !keys[i][0][1] && keys[i][0][0] != 'q';

		if (chooses_measure && browser->report->is_residency)
			continue;
		screen_print(STYLE_STRONG, "%s", keys[i][0]);
		screen_print(STYLE_LABEL, "%s", keys[i][1]);
	}
}

static void keep_selection_in_sight(struct browser *browser)
{
	if (browser->selected >= browser->count)
		browser->selected = browser->count ? browser->count - 1 : 0;
	if (browser->first_shown > browser->selected)
		browser->first_shown = browser->selected;
	if (browser->first_shown <= browser->selected - browser_page())
		browser->first_shown = browser->selected - browser_page() + 1;
}

static const char *why_empty(const struct browser *browser)
{
	if (browser->report->is_residency)
		return "Nothing here is in the page cache.";
	if (!browser->report->coverage)
		return "Nothing here has been opened, read or written yet.";
	if (browser->pane == PANE_FILES)
		return "The record keeps no files, only directories.";
	return browser->pane == PANE_TREE ? "The record names no directory below this one."
					  : "The record has no work of that time.";
}

void browser_draw(struct browser *browser)
{
	if (!browser->report)
		return;
	keep_selection_in_sight(browser);
	erase();
	draw_summary(browser);
	draw_heading(browser);
	for (int i = 0; i < browser_page() && browser->first_shown + i < browser->count; i++) {
		screen_move(HEADING_ROW + 1 + i, 0);
		draw_row(browser, browser->first_shown + i);
	}
	screen_move(HEADING_ROW + 2, 2);
	if (!browser->count)
		screen_print(STYLE_LABEL, "%s", why_empty(browser));
	draw_footer(browser);
	refresh();
}
