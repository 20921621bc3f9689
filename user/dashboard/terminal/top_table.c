/* The table of roots, and the selected root's processes below it. */
#include <curses.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "dashboard/terminal/format.h"
#include "dashboard/terminal/top.h"
#include "terminal/screen.h"

enum {
	FIGURE_WIDTH = 8,
	WIDE_SCREEN = 120,
	NAME_WIDTH = 16,
};

static const struct {
	const char *name; /* for --sort */
	const char *title;
	int least_screen_width;
	enum root_figure figure; /* where it shows one as it is */
} columns[TOP_COLUMNS] = {
	[COLUMN_HANDLE] = { "handle", "HANDLE", 50, 0 },
	[COLUMN_OPERATIONS] = { "operations", "OPS/s", 0, 0 },
	[COLUMN_OPENS] = { "opens", "OPEN/s", 70, ROOT_OPENS },
	[COLUMN_READ] = { "read", "READ/s", 40, ROOT_READ_BYTES },
	[COLUMN_WRITTEN] = { "written", "WRITE/s", 40, ROOT_WRITTEN_BYTES },
	[COLUMN_CREATES] = { "creates", "CREAT/s", WIDE_SCREEN, ROOT_CREATES },
	[COLUMN_RENAMES] = { "renames", "RENAM/s", WIDE_SCREEN, ROOT_RENAMES },
	[COLUMN_UNLINKS] = { "unlinks", "UNLNK/s", WIDE_SCREEN, ROOT_UNLINKS },
	[COLUMN_LOOKUPS] = { "lookups", "LOOKP/s", WIDE_SCREEN, ROOT_LOOKUPS },
	[COLUMN_HIT_RATE] = { "hit-rate", "HIT%", 70, 0 },
	[COLUMN_PATH] = { "path", "PATH", 0, 0 },
};

const char *top_column_name(enum top_column column)
{
	return columns[column].name;
}

static bool has_room(enum top_column column)
{
	return COLS >= columns[column].least_screen_width;
}

enum top_column top_next_column(enum top_column column, int direction)
{
	do
		column = (column + TOP_COLUMNS + direction) % TOP_COLUMNS;
	while (!has_room(column));
	return column;
}

static double column_value(enum top_column column, const struct root_activity *activity)
{
	if (column == COLUMN_OPERATIONS)
		return activity->operations;
	if (column == COLUMN_HIT_RATE)
		return activity->hit_share;
	return activity->rates[columns[column].figure];
}

static struct cell column_cell(enum top_column column, const struct root_activity *activity)
{
	if (column == COLUMN_HANDLE)
		return format_exact(activity->root->handle);
	if (column == COLUMN_HIT_RATE)
		return format_share(activity->hit_share);
	return format_short(column_value(column, activity),
			    root_figures.figures[columns[column].figure].unit);
}

static int compare_rows(const void *left, const void *right, void *context)
{
	const struct root_activity *a = *(const struct root_activity *const *)left;
	const struct root_activity *b = *(const struct root_activity *const *)right;
	const struct top *top = context;
	int by_handle = (a->root->handle > b->root->handle) - (a->root->handle < b->root->handle);
	int order = by_handle;

	if (top->sort == COLUMN_PATH) {
		order = strcmp(a->root->path, b->root->path);
	} else if (top->sort != COLUMN_HANDLE) {
		double x = column_value(top->sort, a);
		double y = column_value(top->sort, b);

		order = (x < y) - (x > y);
	}
	if (!order)
		return by_handle;
	return top->reversed ? -order : order;
}

void top_arrange(struct top *top)
{
	const struct monitor *monitor = top->monitor;
	const size_t size = sizeof(const struct root_activity *);

	top->rows = xreallocarray(top->rows, monitor->now.root_count + 1, size);
	top->row_count = 0;
	for (size_t i = 0; i < monitor->now.root_count; i++)
		if (strcasestr(monitor->now.roots[i].path, top->filter))
			top->rows[top->row_count++] = &monitor->activities[i];
	qsort_r(top->rows, top->row_count, size, compare_rows, top);
	top->selected = 0;
	for (int i = 0; i < top->row_count; i++)
		if (top->rows[i]->root->handle == top->chosen)
			top->selected = i;
}

static void draw_heading(const struct top *top)
{
	bool rising = (top->sort == COLUMN_HANDLE || top->sort == COLUMN_PATH) != top->reversed;

	for (enum top_column column = 0; column < TOP_COLUMNS; column++) {
		const char *title = columns[column].title;
		bool sorted = column == top->sort;
		int padding = column == COLUMN_PATH ? 2 : FIGURE_WIDTH - (int)strlen(title);

		if (!has_room(column))
			continue;
		screen_print(STYLE_HEADING, "%*s", padding - sorted, "");
		if (sorted)
			screen_print_arrow(STYLE_SORTED, rising);
		screen_print(sorted ? STYLE_SORTED : STYLE_HEADING, "%s", title);
	}
	screen_fill(STYLE_HEADING);
}

static void draw_root(const struct root_activity *activity, bool selected)
{
	const struct root_stats *root = activity->root;
	enum style style = selected ? STYLE_SELECTED : STYLE_PLAIN;

	for (enum top_column column = 0; column < COLUMN_PATH; column++)
		if (has_room(column))
			screen_print(style, "%*s", FIGURE_WIDTH,
				     column_cell(column, activity).text);
	screen_print(style, "  ");
	if (strcmp(root->state, "active") != 0)
		screen_print(selected ? style : STYLE_BAD, "[%s] ", root->state);
	screen_print_name(style, screen_columns_left(), root->path);
}

static void draw_processes(const struct root_activity *activity, int row, int height)
{
	AUTO_FREE struct process_rates *list = busiest_processes(activity);
	int count = (int)activity->root->process_count;

	screen_move(row, 0);
	screen_print(STYLE_LABEL, "Processes in ");
	screen_print_name(STYLE_STRONG, screen_columns_left(), activity->root->path);
	screen_move(row + 1, 0);
	screen_print(STYLE_HEADING, "%8s%8s%8s%8s  %-*s CGROUP", "PID", "OPS/s", "BYTES/s", "IDLE",
		     NAME_WIDTH, "NAME");
	screen_fill(STYLE_HEADING);
	screen_move(row + 2, 2);
	if (!count)
		screen_print(STYLE_PLAIN, "None seen lately.");
	for (int i = 0; i < count && i < height - 2; i++) {
		const struct process_stats *process = list[i].process;

		screen_move(row + 2 + i, 0);
		screen_print(STYLE_PLAIN, "%8" PRId64 "%8s%8s%8s  ", process->pid,
			     format_short(list[i].operations, UNIT_COUNT).text,
			     format_short(list[i].bytes, UNIT_BYTES).text,
			     format_idle(process).text);
		screen_print_name(STYLE_STRONG, NAME_WIDTH, process->name);
		screen_print(STYLE_PLAIN, " ");
		screen_print_name(STYLE_PLAIN, screen_columns_left(),
				  process->cgroup ? process->cgroup : "n/a");
	}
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
	int process_rows = height < 9 ? 0 : height < 24 ? height / 3 + 1 : 10;

	top->page_rows = height - process_rows > 2 ? height - process_rows - 1 : 1;
	keep_selection_visible(top);
	screen_move(row, 0);
	draw_heading(top);
	if (!top->row_count) {
		screen_move(row + 2, 2);
		screen_print(STYLE_PLAIN, "%s",
			     top->monitor->now.root_count ? "No root matches the filter."
							  : NO_ROOTS_YET);
		return;
	}
	for (int i = 0; i < top->page_rows && top->first_visible + i < top->row_count; i++) {
		screen_move(row + 1 + i, 0);
		draw_root(top->rows[top->first_visible + i],
			  top->first_visible + i == top->selected);
	}
	if (process_rows) {
		/* With few roots, the processes move up and get the rest. */
		int used =
			top->row_count < top->page_rows ? top->row_count + 2 : top->page_rows + 1;

		draw_processes(top->rows[top->selected], row + used, height - used);
	}
}
