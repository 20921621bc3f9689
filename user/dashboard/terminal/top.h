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
	COLUMN_P50,
	COLUMN_P99,
	COLUMN_PAGE_HITS,
	COLUMN_DENTRY_HITS,
	COLUMN_ROOT_HITS,
	COLUMN_RESIDENT,
	COLUMN_TREND,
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
	char *failure;	/* of the last profile; shown until the next key */
	/* What top_arrange() makes of the above. */
	const struct root_activity **rows;
	int row_count;
	int selected;
	/* What was last drawn. */
	int first_visible;
	int page_rows;
	bool visible[TOP_COLUMNS];
};

/* top_columns.c */
/* As --sort takes it; NULL if nothing can be sorted by that column. */
const char *top_column_name(enum top_column column);
/* Filters and sorts the monitor's roots into `rows`. */
void top_arrange(struct top *top);
/* The next visible column to sort by in this direction (1 or -1). */
enum top_column top_next_column(const struct top *top, int direction);
/* Chooses the visible columns, and draws their titles. */
void top_draw_heading(struct top *top);
void top_draw_root(const struct top *top, int index);

/* top_table.c */
void top_draw_roots(struct top *top, int row, int height);

/* top_profile.c: lends the terminal to `rootcache hot`. Returns why it failed, to be freed, or
 * NULL. */
char *top_profile(const char *path);

/* top_summary.c: returns the first row that it left free. */
int top_draw_summary(const struct monitor *monitor);

/* Four operations' p50 and p99, from the pen onwards. */
void top_draw_latency(const struct quantiles *latency);

/* top_figures.c */
void top_draw_figures(struct top *top, int row, int height);

/* top_screen.c: runs on the open screen until the user quits. */
void top_run_screen(struct top *top, struct pace *pace);
