/* The parts of `rootcache top`: what the user has chosen, and the drawing of it. */
#pragma once

#include "dashboard/terminal/monitor.h"

enum top_column {
	COLUMN_HANDLE,
	COLUMN_OPERATIONS,
	COLUMN_OPENS,
	COLUMN_READ,
	COLUMN_WRITTEN,
	COLUMN_CREATES,
	COLUMN_RENAMES,
	COLUMN_UNLINKS,
	COLUMN_LOOKUPS,
	COLUMN_HIT_RATE,
	COLUMN_PATH,
	TOP_COLUMNS
};

struct top {
	struct monitor *monitor;
	enum top_column sort;
	bool reversed;
	char filter[128];
	bool editing_filter;
	bool showing_figures; /* the second screen */
	int figures_scroll;
	int64_t chosen; /* a handle; while it is 0, the selection stays on the first row */
	/* What top_arrange() makes of the above. */
	const struct root_activity **rows;
	int row_count;
	int selected;
	/* What was last drawn. */
	int first_visible;
	int page_rows;
};

/* top_table.c */
const char *top_column_name(enum top_column column);
/* Filters and sorts the monitor's roots into `rows`. */
void top_arrange(struct top *top);
/* The next column in this direction (1 or -1) that the screen has room for. */
enum top_column top_next_column(enum top_column column, int direction);
void top_draw_roots(struct top *top, int row, int height);

/* top_summary.c: returns the first row that it left free. */
int top_draw_summary(const struct monitor *monitor);

/* top_figures.c */
void top_draw_figures(struct top *top, int row, int height);

/* top_screen.c: runs on the open screen until the user quits. */
void top_run_screen(struct top *top, struct pace *pace);
