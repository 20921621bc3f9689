/* The columns of the table of roots: their values, their order, and which of them fit. */
#include <curses.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "dashboard/terminal/format.h"
#include "dashboard/terminal/top.h"
#include "terminal/screen.h"

enum {
	GAP = 2,
	LEAST_FIGURE_WIDTH = 7,
	LEAST_PATH_WIDTH = 20,
	COLUMNS_WORTH_A_SHORT_PATH = 7, /* the most important ones */
};

static const struct {
	const char *name; /* for --sort */
	const char *title;
	enum root_figure figure; /* where it shows one as it is */
} columns[TOP_COLUMNS] = {
	[COLUMN_HANDLE] = { "handle", "HANDLE", 0 },
	[COLUMN_OPERATIONS] = { "operations", "OPS/s", 0 },
	[COLUMN_OPENS] = { "opens", "OPEN/s", ROOT_OPENS },
	[COLUMN_READ] = { "read", "READ/s", ROOT_READ_BYTES },
	[COLUMN_WRITTEN] = { "written", "WRITE/s", ROOT_WRITTEN_BYTES },
	[COLUMN_CREATES] = { "creates", "CREAT/s", ROOT_CREATES },
	[COLUMN_RENAMES] = { "renames", "RENAM/s", ROOT_RENAMES },
	[COLUMN_UNLINKS] = { "unlinks", "UNLNK/s", ROOT_UNLINKS },
	[COLUMN_LOOKUPS] = { "lookups", "LOOKP/s", ROOT_LOOKUPS },
	[COLUMN_P50] = { "p50", "P50", 0 },
	[COLUMN_P99] = { "p99", "P99", 0 },
	[COLUMN_PAGE_HITS] = { "page-hit-rate", "PAGE%", 0 },
	[COLUMN_DENTRY_HITS] = { "dentry-hit-rate", "DENTRY%", 0 },
	[COLUMN_ROOT_HITS] = { "hit-rate", "ROOT%", 0 },
	[COLUMN_RESIDENT] = { "resident", "RESIDENT", 0 },
	[COLUMN_TREND] = { NULL, "TREND", 0 },
	[COLUMN_PATH] = { "path", "PATH", 0 },
};

/* A narrow screen loses the last of these first. */
static const enum top_column by_importance[] = {
	COLUMN_OPERATIONS, COLUMN_READ,	       COLUMN_WRITTEN,	 COLUMN_P99,
	COLUMN_PAGE_HITS,  COLUMN_TREND,       COLUMN_P50,	 COLUMN_HANDLE,
	COLUMN_RESIDENT,   COLUMN_DENTRY_HITS, COLUMN_ROOT_HITS, COLUMN_OPENS,
	COLUMN_CREATES,	   COLUMN_RENAMES,     COLUMN_UNLINKS,	 COLUMN_LOOKUPS,
};

const char *top_column_name(enum top_column column)
{
	return columns[column].name;
}

enum top_column top_next_column(const struct top *top, int direction)
{
	enum top_column column = top->sort;

	do
		column = (column + TOP_COLUMNS + direction) % TOP_COLUMNS;
	while (column != COLUMN_PATH && !(top->visible[column] && columns[column].name));
	return column;
}

static double column_value(enum top_column column, const struct root_activity *activity)
{
	switch (column) {
	case COLUMN_HANDLE:
		return (double)activity->root->handle;
	case COLUMN_OPERATIONS:
	case COLUMN_TREND:
		return activity->operations;
	case COLUMN_P50:
		return activity->latency[ANY_OPERATION].p50;
	case COLUMN_P99:
		return activity->latency[ANY_OPERATION].p99;
	case COLUMN_PAGE_HITS:
		return activity->hits.page;
	case COLUMN_DENTRY_HITS:
		return activity->hits.dentry;
	case COLUMN_ROOT_HITS:
		return activity->hits.root;
	case COLUMN_RESIDENT:
		return measured(activity->root->resident_bytes);
	default:
		return activity->rates[columns[column].figure];
	}
}

static struct cell column_cell(enum top_column column, const struct root_activity *activity)
{
	const double value = column_value(column, activity);

	if (column == COLUMN_HANDLE)
		return format_exact(activity->root->handle);
	if (column == COLUMN_P50 || column == COLUMN_P99)
		return format_time(value);
	if (column == COLUMN_RESIDENT)
		return format_short(value, UNIT_BYTES);
	if (column >= COLUMN_PAGE_HITS)
		return format_share(value);
	return format_short(value, root_figures.figures[columns[column].figure].unit);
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
		/* What is not counted ranks below all that is. */
		double x = fmax(column_value(top->sort, a), 2 * NO_BASIS);
		double y = fmax(column_value(top->sort, b), 2 * NO_BASIS);

		order = (x < y) - (x > y);
	}
	if (!order)
		return by_handle;
	return top->reversed ? -order : order;
}

static bool matches_filter(const struct root_stats *root, const char *filter)
{
	AUTO_FREE char *labels = *filter ? format_root_labels(root) : NULL;

	return !labels || strcasestr(root->path, filter) || strcasestr(labels, filter);
}

void top_arrange(struct top *top)
{
	const struct monitor *monitor = top->monitor;
	const size_t size = sizeof(const struct root_activity *);

	top->rows = xreallocarray(top->rows, monitor->now->root_count + 1, size);
	top->row_count = 0;
	for (size_t i = 0; i < monitor->now->root_count; i++)
		if (matches_filter(&monitor->now->roots[i], top->filter))
			top->rows[top->row_count++] = &monitor->activities[i];
	qsort_r(top->rows, top->row_count, size, compare_rows, top);
	top->selected = 0;
	for (int i = 0; i < top->row_count; i++)
		if (top->rows[i]->root->handle == top->chosen)
			top->selected = i;
}

static int column_width(const struct top *top, enum top_column column)
{
	const int arrow = column == top->sort;

	if (column == COLUMN_TREND)
		return GAP + SPARK_UPDATES;
	return MAX(LEAST_FIGURE_WIDTH, 1 + arrow + (int)strlen(columns[column].title));
}

static bool is_counted(const struct monitor *monitor, enum top_column column)
{
	for (size_t i = 0; i < monitor->now->root_count; i++)
		if (!isnan(column_value(column, &monitor->activities[i])))
			return true;
	return false;
}

static void choose_columns(struct top *top)
{
	int room = COLS - GAP;

	memset(top->visible, 0, sizeof(top->visible));
	top->visible[COLUMN_PATH] = top->visible[top->sort] = true;
	room -= top->sort == COLUMN_PATH ? 0 : column_width(top, top->sort);
	for (size_t i = 0; i < ARRAY_SIZE(by_importance); i++) {
		const enum top_column column = by_importance[i];
		const int path_width = i < COLUMNS_WORTH_A_SHORT_PATH
					       ? LEAST_PATH_WIDTH
					       : MAX(LEAST_PATH_WIDTH, COLS / 3);

		if (!top->visible[column] && column_width(top, column) <= room - path_width &&
		    is_counted(top->monitor, column)) {
			top->visible[column] = true;
			room -= column_width(top, column);
		}
	}
}

void top_draw_heading(struct top *top)
{
	bool rising = (top->sort == COLUMN_HANDLE || top->sort == COLUMN_PATH) != top->reversed;

	choose_columns(top);
	for (enum top_column column = 0; column < TOP_COLUMNS; column++) {
		const char *title = columns[column].title;
		bool sorted = column == top->sort;
		int padding = column == COLUMN_PATH
				      ? GAP
				      : column_width(top, column) - (int)strlen(title);

		if (!top->visible[column])
			continue;
		screen_print(STYLE_HEADING, "%*s", padding - sorted, "");
		if (sorted)
			screen_print_arrow(STYLE_SORTED, rising);
		screen_print(sorted ? STYLE_SORTED : STYLE_HEADING, "%s", title);
	}
	screen_fill(STYLE_HEADING);
}

/* Against the root's own peak. It is never reversed, which would turn it upside down. */
static void draw_spark(const struct spark *spark)
{
	double peak = 0;

	for (int i = 0; i < SPARK_UPDATES; i++)
		peak = fmax(peak, spark->operations[i]);
	for (int i = 0; i < SPARK_UPDATES; i++)
		screen_print_level(STYLE_GRAPH, spark->operations[i] > 0
							? spark->operations[i] / peak
							: NO_BASIS);
}

void top_draw_root(const struct top *top, int index)
{
	const struct root_activity *activity = top->rows[index];
	const struct root_stats *root = activity->root;
	const enum style style = index == top->selected ? STYLE_SELECTED : STYLE_PLAIN;

	for (enum top_column column = 0; column < COLUMN_TREND; column++)
		if (top->visible[column])
			screen_print(style, "%*s", column_width(top, column),
				     column_cell(column, activity).text);
	screen_print(style, " ");
	if (top->visible[COLUMN_TREND]) {
		screen_print(STYLE_PLAIN, " ");
		draw_spark(&top->monitor->sparks[activity - top->monitor->activities]);
		screen_print(STYLE_PLAIN, " ");
	}
	screen_print(style, " ");
	if (root_trouble(root))
		screen_print(style == STYLE_PLAIN ? STYLE_BAD : style, "[%s] ", root_trouble(root));
	screen_print_name(style, screen_columns_left(), root->path);
}
