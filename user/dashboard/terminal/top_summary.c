/* The lines at the top of the screen. One with nothing to show is left out. */
#include <curses.h>
#include <string.h>

#include "base/alloc.h"
#include "dashboard/terminal/format.h"
#include "dashboard/terminal/top.h"
#include "stats/advice.h"
#include "terminal/screen.h"

enum {
	SMOOTHED_UPDATES = 3,
	LEAST_HEIGHT_FOR_ALL = 18,
};

static void begin_line(int row, const char *title)
{
	screen_move(row, 0);
	screen_print(STYLE_LABEL, "%-13s", title);
}

static void draw_cell(const char *label, struct cell figure, enum style style)
{
	/* Half a number would read as another number. */
	if ((int)(strlen(label) + 1 + strlen(figure.text)) > screen_columns_left()) {
		screen_print(STYLE_LABEL, ">");
		screen_fill(STYLE_PLAIN);
		return;
	}
	screen_print(STYLE_PLAIN, "%s ", label);
	screen_print(style, "%s  ", figure.text);
}

static void draw_figure(const char *label, double value, enum figure_unit unit)
{
	draw_cell(label, format_short(value, unit), STYLE_STRONG);
}

static void draw_rates(const struct figure_set *set, const double *rates, size_t first, size_t last)
{
	for (size_t i = first; i <= last; i++)
		draw_figure(format_label(&set->figures[i]).text, rates[i], set->figures[i].unit);
}

static void draw_title(const struct monitor *monitor)
{
	AUTO_FREE char *headline = format_headline(monitor->now);
	struct health health = history_health(&monitor->history);
	AUTO_BUFFER struct buffer verdict = { 0 };
	size_t ended = 0, covered = 0;

	if (!monitor->daemon)
		health = (struct health){ "disconnected, retrying", false };
	for (size_t i = 0; monitor->daemon && i < monitor->now->root_count; i++) {
		ended += strcmp(monitor->now->roots[i].state, "active") != 0;
		covered += monitor->now->roots[i].is_mounted_over;
	}
	buffer_printf(&verdict, "  %s", health.verdict);
	if (ended)
		buffer_printf(&verdict, ", %zu %s ended", ended, ended == 1 ? "root" : "roots");
	if (covered)
		buffer_printf(&verdict, ", %zu mounted over", covered);
	screen_move(0, 0);
	screen_print(STYLE_STRONG, "%s", headline);
	screen_move(0, COLS > (int)verdict.length ? COLS - (int)verdict.length : 0);
	screen_print(health.good && !ended && !covered ? STYLE_GOOD : STYLE_BAD, "%s",
		     verdict.data);
}

static double operations_at(const struct history *history, int age)
{
	if ((size_t)age + 1 >= history_length(history))
		return NO_BASIS;
	return operations_of(
		rates_between(history_at(history, age + SMOOTHED_UPDATES), history_at(history, age))
			.totals);
}

static void draw_activity(const struct monitor *monitor)
{
	const double *totals = monitor->rates.totals;
	double peak = 1;
	int width;

	draw_cell("operations", cell("%-5s", format_short(operations_of(totals), UNIT_COUNT).text),
		  STYLE_STRONG);
	draw_cell("read", cell("%-5s", format_short(totals[ROOT_READ_BYTES], UNIT_BYTES).text),
		  STYLE_STRONG);
	draw_cell("written",
		  cell("%-5s", format_short(totals[ROOT_WRITTEN_BYTES], UNIT_BYTES).text),
		  STYLE_STRONG);
	width = screen_columns_left();
	for (int age = 0; age < width; age++)
		peak = fmax(peak, operations_at(&monitor->history, age));
	for (int age = width - 1; age >= 0; age--)
		screen_print_level(STYLE_GRAPH, operations_at(&monitor->history, age) / peak);
}

void top_draw_latency(const struct quantiles *latency)
{
	screen_print(STYLE_LABEL, "%-13s", "p50/p99");
	if (latency[ANY_OPERATION].p50 < 0)
		screen_print(STYLE_PLAIN, "-");
	for (int i = 0; i < TIMED_OPERATIONS; i++)
		if (latency[i].p50 >= 0)
			draw_cell(io_operation_names[i],
				  cell("%s/%s", format_brief_time(latency[i].p50).text,
				       format_brief_time(latency[i].p99).text),
				  STYLE_STRONG);
}

static void draw_hit_rates(const struct rates *rates)
{
	const struct hit_shares shares = hit_shares_of(rates->totals);

	if (!isnan(shares.page))
		draw_cell("page cache", format_share(shares.page), STYLE_STRONG);
	if (!isnan(shares.dentry))
		draw_cell("dentry cache", format_share(shares.dentry), STYLE_STRONG);
	draw_cell("root cache", format_share(rates->hit_share), STYLE_STRONG);
}

static void draw_root_cache(const int64_t *cache, const struct rates *rates)
{
	draw_cell("full",
		  format_share(measured(cache[CACHE_ENTRIES]) / measured(cache[CACHE_CAPACITY])),
		  STYLE_STRONG);
	draw_figure("invalidations/s", rates->cache[CACHE_INVALIDATIONS], UNIT_COUNT);
	draw_cell("lost events", format_short(measured(cache[CACHE_LOST_EVENTS]), UNIT_COUNT),
		  cache[CACHE_LOST_EVENTS] > 0 ? STYLE_BAD : STYLE_STRONG);
}

static int draw_own_caches(const struct snapshot *now, const struct rates *rates, int row)
{
	begin_line(row++, "Root cache");
	draw_root_cache(now->cache, rates);
	if (figures_any_measured(&names_figures, now->names)) {
		begin_line(row++, "Names/s");
		draw_rates(&names_figures, rates->names, NAMES_HITS, NAMES_PURGES);
	}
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
	AUTO_FREE char *advice = advice_on_counting(monitor->now);
	int row = 1;

	draw_title(monitor);
	if (!isnan(operations_of(monitor->rates.totals))) {
		begin_line(row++, "All roots/s");
		draw_activity(monitor);
	}
	if (!isnan(monitor->latency[ANY_OPERATION].p50)) {
		screen_move(row++, 0);
		top_draw_latency(monitor->latency);
	}
	begin_line(row++, "Hit rates");
	draw_hit_rates(&monitor->rates);
	if (monitor->now->unregistered_matches) {
		screen_move(row++, 0);
		screen_print(STYLE_BAD, UNREGISTERED_MATCHES,
			     (long long)monitor->now->unregistered_matches);
	}
	if (LINES < LEAST_HEIGHT_FOR_ALL)
		return row;
	row = draw_own_caches(monitor->now, &monitor->rates, row);
	if (advice) {
		screen_move(row++, 0);
		screen_print(STYLE_PLAIN, "%s", advice);
	}
	return row + 1;
}
