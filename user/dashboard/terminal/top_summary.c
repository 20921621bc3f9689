/* The machine-wide lines at the top of the screen. */
#include <curses.h>
#include <string.h>

#include "base/alloc.h"
#include "dashboard/terminal/format.h"
#include "dashboard/terminal/top.h"
#include "terminal/screen.h"

enum {
	GAUGE_WIDTH = 20,
	LEAST_HEIGHT_FOR_ALL = 18,
};

static void begin_line(int row, const char *title)
{
	screen_move(row, 0);
	screen_print(STYLE_LABEL, "%-14s", title);
}

static void draw_figure(const char *label, double value, enum figure_unit unit)
{
	struct cell figure = format_short(value, unit);

	/* Half a number would read as another number. */
	if ((int)(strlen(label) + 1 + strlen(figure.text)) > screen_columns_left()) {
		screen_print(STYLE_LABEL, ">");
		screen_fill(STYLE_PLAIN);
		return;
	}
	screen_print(STYLE_PLAIN, "%s ", label);
	screen_print(STYLE_STRONG, "%s  ", figure.text);
}

static void draw_rates(const struct figure_set *set, const double *rates, size_t first, size_t last)
{
	for (size_t i = first; i <= last; i++)
		draw_figure(format_label(&set->figures[i]).text, rates[i], set->figures[i].unit);
}

static void draw_title(const struct monitor *monitor)
{
	AUTO_FREE char *headline = format_headline(&monitor->now);
	struct health health = history_health(&monitor->history);
	AUTO_BUFFER struct buffer verdict = { 0 };
	size_t ended = 0;

	if (!monitor->daemon)
		health = (struct health){ "disconnected, retrying", false };
	for (size_t i = 0; monitor->daemon && i < monitor->now.root_count; i++)
		ended += strcmp(monitor->now.roots[i].state, "active") != 0;
	buffer_printf(&verdict, "  %s", health.verdict);
	if (ended)
		buffer_printf(&verdict, ", %zu %s ended", ended, ended == 1 ? "root" : "roots");
	screen_move(0, 0);
	screen_print(STYLE_STRONG, "%s", headline);
	screen_move(0, COLS > (int)verdict.length ? COLS - (int)verdict.length : 0);
	screen_print(health.good && !ended ? STYLE_GOOD : STYLE_BAD, "%s", verdict.data);
}

static void draw_hit_rate(const struct monitor *monitor, const struct rates *rates)
{
	screen_print(STYLE_STRONG, "%-6s", format_share(rates->hit_share).text);
	screen_print(STYLE_PLAIN, "overall ");
	screen_print(STYLE_STRONG, "%-7s", format_share(overall_hit_share(&monitor->now)).text);
	for (int age = screen_columns_left() - 1; age >= 0; age--) {
		double share = history_rates(&monitor->history, age).hit_share;

		screen_print_level(share < LOW_HIT_SHARE ? STYLE_BAD : STYLE_GRAPH, share);
	}
}

static void draw_occupancy(const int64_t *cache)
{
	double share = measured(cache[CACHE_ENTRIES]) / measured(cache[CACHE_CAPACITY]);

	screen_print(STYLE_STRONG, "%-6s", format_share(share).text);
	screen_print_gauge(GAUGE_WIDTH, share);
	screen_print(STYLE_PLAIN, "  %s of %s  lost events ",
		     format_short(measured(cache[CACHE_ENTRIES]), UNIT_COUNT).text,
		     format_short(measured(cache[CACHE_CAPACITY]), UNIT_COUNT).text);
	screen_print(cache[CACHE_LOST_EVENTS] > 0 ? STYLE_BAD : STYLE_STRONG, "%s",
		     format_short(measured(cache[CACHE_LOST_EVENTS]), UNIT_COUNT).text);
}

static int draw_other_caches(const struct snapshot *now, const struct rates *rates, int row)
{
	begin_line(row++, "Dentries/s");
	draw_figure("lookups", rates->totals[ROOT_LOOKUPS], UNIT_COUNT);
	draw_figure("hits", rates->totals[ROOT_DENTRY_HITS], UNIT_COUNT);
	draw_figure("negative hits", rates->totals[ROOT_DENTRY_NEGATIVE_HITS], UNIT_COUNT);
	draw_figure("misses", rates->totals[ROOT_DENTRY_MISSES], UNIT_COUNT);
	begin_line(row++, "Names/s");
	draw_rates(&names_figures, rates->names, NAMES_HITS, NAMES_PURGES);
	if (now->mount_count) {
		begin_line(row++, "Projection/s");
		draw_figure("from cache", rates->mounts[MOUNT_CACHE_READ_BYTES], UNIT_BYTES);
		draw_figure("from source", rates->mounts[MOUNT_SOURCE_READ_BYTES], UNIT_BYTES);
		draw_rates(&mount_figures, rates->mounts, MOUNT_UPGRADES, MOUNT_DOWNGRADES);
	}
	return row;
}

int top_draw_summary(const struct monitor *monitor)
{
	const struct snapshot *now = &monitor->now;
	struct rates rates = history_rates(&monitor->history, 0);
	int row = 1;

	draw_title(monitor);
	begin_line(row++, "Hit rate");
	draw_hit_rate(monitor, &rates);
	begin_line(row++, "Answers/s");
	draw_rates(&cache_figures, rates.cache, CACHE_HITS, CACHE_UNKNOWN);
	if (LINES < LEAST_HEIGHT_FOR_ALL)
		return row;
	begin_line(row++, "Occupancy");
	draw_occupancy(now->cache);
	begin_line(row++, "Invalidations");
	for (size_t i = 0; i < CAUSE_FIGURES; i++)
		draw_figure(cause_figures.figures[i].name, measured(now->causes[i]), UNIT_COUNT);
	return draw_other_caches(now, &rates, row) + 1;
}
