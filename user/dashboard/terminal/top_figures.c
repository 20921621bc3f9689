/* The second screen: every figure, with its rate and meaning. */
#include <string.h>

#include "base/alloc.h"
#include "dashboard/terminal/format.h"
#include "dashboard/terminal/top.h"
#include "terminal/screen.h"

/* A window onto a list that is longer than the screen. */
struct viewport {
	int row;
	int height;
	int line; /* the next one, counted from the window's top */
};

static bool next_line(struct viewport *viewport)
{
	int line = viewport->line++;

	screen_move(viewport->row + line, 0);
	return line >= 0 && line < viewport->height;
}

static void list_set(struct viewport *viewport, const char *title, const struct figure_set *set,
		     const int64_t *values, const double *rates)
{
	if (next_line(viewport))
		screen_print_name(STYLE_STRONG, screen_columns_left(), title);
	for (size_t i = 0; i < set->count; i++) {
		const struct figure *figure = &set->figures[i];

		if (!next_line(viewport))
			continue;
		screen_print(STYLE_LABEL, "  %-20s", format_label(figure).text);
		screen_print(STYLE_PLAIN, "%14s%7s  %s", format_exact(values[i]).text,
			     figure->kind == KIND_GAUGE ? ""
							: format_short(rates[i], figure->unit).text,
			     figure->help);
	}
}

static void list_mount(struct viewport *viewport, const struct monitor *monitor, size_t index)
{
	const struct mount_stats *mount = &monitor->now->mounts[index];
	const struct snapshot *before = monitor->before;
	AUTO_FREE char *title = format_mount(mount);
	bool known = monitor->history.added > 1 && index < before->mount_count &&
		     !strcmp(before->mounts[index].mountpoint, mount->mountpoint);
	double rates[MOUNT_FIGURES];

	figures_rates(&mount_figures, known ? before->mounts[index].figures : NULL, mount->figures,
		      known ? (double)(monitor->now->taken_ns - before->taken_ns) / 1e9 : 0, rates);
	list_set(viewport, title, &mount_figures, mount->figures, rates);
}

static void list_all(struct viewport *viewport, const struct top *top)
{
	const struct snapshot *now = top->monitor->now;
	struct rates rates = top->monitor->rates;

	if (top->row_count) {
		const struct root_activity *selected = top->rows[top->selected];

		list_set(viewport, selected->root->path, &root_figures, selected->root->figures,
			 selected->rates);
	}
	list_set(viewport, "Root cache", &cache_figures, now->cache, rates.cache);
	list_set(viewport, "Invalidations by cause", &cause_figures, now->causes, rates.causes);
	list_set(viewport, "All roots", &root_figures, now->totals, rates.totals);
	list_set(viewport, "Name cache", &names_figures, now->names, rates.names);
	for (size_t i = 0; i < now->mount_count; i++)
		list_mount(viewport, top->monitor, i);
}

void top_draw_figures(struct top *top, int row, int height)
{
	struct viewport measure = { 0 };

	list_all(&measure, top);
	top->page_rows = height > 2 ? height - 1 : 1;
	if (top->figures_scroll > measure.line - top->page_rows)
		top->figures_scroll = measure.line - top->page_rows;
	if (top->figures_scroll < 0)
		top->figures_scroll = 0;
	screen_move(row, 0);
	screen_print(STYLE_HEADING, "%-22s%14s%7s  MEANING", "FIGURE", "TOTAL", "PER s");
	screen_fill(STYLE_HEADING);
	list_all(&(struct viewport){ row + 1, top->page_rows, -top->figures_scroll }, top);
}
