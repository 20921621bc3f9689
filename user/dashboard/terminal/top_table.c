/* The table of roots, and who is busy in the selected one below it. */
#include <curses.h>
#include <string.h>

#include "base/alloc.h"
#include "dashboard/terminal/format.h"
#include "dashboard/terminal/top.h"
#include "terminal/screen.h"

enum {
	WIDE_SCREEN = 120,
	LEAST_WIDTH_FOR_CGROUPS = 70,
	PROGRAM_NAME_WIDTH = 16,
};

/* Returns the first column that it left free. */
static int draw_groups(const struct root_activity *activity, enum grouping by, int row, int column,
		       int height)
{
	AUTO_FREE struct group_rates *list = busiest_groups(activity, by);
	const bool wide = COLS >= WIDE_SCREEN;
	const char *titles = wide ? "  OPS/s  READ/s WRITE/s  ALL OPS  " : "  OPS/s BYTES/s  ";
	const bool has_p99 = wide && by == BY_CGROUP && activity->root->latency;
	const bool has_misses = wide && by == BY_CGROUP && !isnan(activity->hits.page);
	int name_width;

	screen_move(row, column);
	screen_print(STYLE_HEADING, "%s%s%s", titles, has_p99 ? "   P99  " : "",
		     has_misses ? "MISS/s  " : "");
	name_width = by == BY_PROGRAM ? PROGRAM_NAME_WIDTH : screen_columns_left();
	screen_print_name(STYLE_HEADING, name_width, by == BY_PROGRAM ? "PROGRAM" : "CGROUP");
	for (int i = 0; i < (int)activity->root->by[by].count && i < height - 1; i++) {
		const struct group_rates *rates = &list[i];
		AUTO_FREE char *name = format_short_group_name(rates->group);

		screen_move(row + 1 + i, column);
		screen_print(STYLE_PLAIN, "%7s", format_short(rates->operations, UNIT_COUNT).text);
		if (wide)
			screen_print(
				STYLE_PLAIN, "%8s%8s%9s  ",
				format_short(rates->read_bytes, UNIT_BYTES).text,
				format_short(rates->written_bytes, UNIT_BYTES).text,
				format_short(measured(rates->group->operations), UNIT_COUNT).text);
		else
			screen_print(
				STYLE_PLAIN, "%8s  ",
				format_short(rates->read_bytes + rates->written_bytes, UNIT_BYTES)
					.text);
		if (has_p99)
			screen_print(STYLE_PLAIN, "%6s  ", format_time(rates->latency.p99).text);
		if (has_misses)
			screen_print(STYLE_PLAIN, "%6s  ",
				     format_short(rates->page_miss_bytes, UNIT_BYTES).text);
		screen_print_name(rates->operations > 0 ? STYLE_STRONG : STYLE_PLAIN, name_width,
				  name);
	}
	return column + (int)strlen(titles) + name_width;
}

static void draw_selected(const struct root_activity *activity, int row, int end)
{
	AUTO_FREE char *labels = format_root_labels(activity->root);
	int column;

	screen_move(row++, 0);
	screen_print(STYLE_LABEL, "In ");
	screen_print_name(STYLE_STRONG, screen_columns_left(), activity->root->path);
	if (*labels) {
		screen_move(row++, 0);
		screen_print(STYLE_LABEL, "%-13s", "Labels");
		screen_print_name(STYLE_PLAIN, screen_columns_left(), labels);
	}
	if (activity->root->latency) {
		screen_move(row++, 0);
		top_draw_latency(activity->latency);
	}
	if (!activity->root->by[BY_PROGRAM].count) {
		screen_move(row, 2);
		screen_print(
			STYLE_PLAIN,
			isnan(activity->operations)
				? "For operations and who does them: rootcache add --count all DIR"
				: "No program has been seen here yet.");
		return;
	}
	column = draw_groups(activity, BY_PROGRAM, row, 0, end - row);
	if (COLS >= LEAST_WIDTH_FOR_CGROUPS)
		draw_groups(activity, BY_CGROUP, row, column + 2, end - row);
}

static void keep_selection_visible(struct top *top)
{
	if (top->first_visible > top->row_count - top->page_rows)
		top->first_visible = top->row_count - top->page_rows;
	if (top->first_visible > top->selected)
		top->first_visible = top->selected;
	if (top->first_visible <= top->selected - top->page_rows)
		top->first_visible = top->selected - top->page_rows + 1;
	if (top->first_visible < 0)
		top->first_visible = 0;
}

void top_draw_roots(struct top *top, int row, int height)
{
	int detail_rows = height < 9 ? 0 : height < 24 ? height / 3 + 1 : 10;

	top->page_rows = height - detail_rows > 2 ? height - detail_rows - 1 : 1;
	keep_selection_visible(top);
	screen_move(row, 0);
	top_draw_heading(top);
	if (!top->row_count) {
		screen_move(row + 2, 2);
		screen_print(STYLE_PLAIN, "%s",
			     top->monitor->now->root_count ? "No root matches the filter."
							   : NO_ROOTS_YET);
		return;
	}
	for (int i = 0; i < top->page_rows && top->first_visible + i < top->row_count; i++) {
		screen_move(row + 1 + i, 0);
		top_draw_root(top, top->first_visible + i);
	}
	if (detail_rows) {
		/* With few roots, the details move up and get the rest. */
		int used =
			top->row_count < top->page_rows ? top->row_count + 2 : top->page_rows + 1;

		draw_selected(top->rows[top->selected], row + used, row + height);
	}
}
