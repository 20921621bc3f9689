/* Embeds the page's files, and writes the data that it asks for. */
#include "dashboard/web/page.h"

#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/embed.h"
#include "stats/figures.h"

#ifndef CHART_JS
#define CHART_JS "/usr/share/javascript/chart.js/chart.min.js"
#endif
#define PAGE "user/dashboard/web/page/"
#define SCRIPT "text/javascript; charset=utf-8"

EMBED(index_html, PAGE "index.html");
EMBED(style_css, PAGE "style.css");
EMBED(icon_svg, PAGE "icon.svg");
EMBED(main_js, PAGE "main.js");
EMBED(charts_js, PAGE "charts.js");
EMBED(roots_js, PAGE "roots.js");
EMBED(detail_js, PAGE "detail.js");
EMBED(panels_js, PAGE "panels.js");
EMBED(summary_js, PAGE "summary.js");
EMBED(activity_js, PAGE "activity.js");
EMBED(text_js, PAGE "text.js");
EMBED(address_js, PAGE "address.js");
EMBED(directories_js, PAGE "directories.js");
EMBED(treemap_js, PAGE "treemap.js");
EMBED(outline_js, PAGE "outline.js");
EMBED(paths_js, PAGE "paths.js");
EMBED(brush_js, PAGE "brush.js");
EMBED(layout_js, "user/profile/views/picture/layout.js");
EMBED(library_js, CHART_JS);

static const struct page_file files[] = {
	{ "/", "text/html; charset=utf-8", index_html, index_html_end },
	{ "/page/style.css", "text/css; charset=utf-8", style_css, style_css_end },
	{ "/page/icon.svg", "image/svg+xml", icon_svg, icon_svg_end },
	{ "/page/main.js", SCRIPT, main_js, main_js_end },
	{ "/page/charts.js", SCRIPT, charts_js, charts_js_end },
	{ "/page/roots.js", SCRIPT, roots_js, roots_js_end },
	{ "/page/detail.js", SCRIPT, detail_js, detail_js_end },
	{ "/page/panels.js", SCRIPT, panels_js, panels_js_end },
	{ "/page/summary.js", SCRIPT, summary_js, summary_js_end },
	{ "/page/activity.js", SCRIPT, activity_js, activity_js_end },
	{ "/page/text.js", SCRIPT, text_js, text_js_end },
	{ "/page/address.js", SCRIPT, address_js, address_js_end },
	{ "/page/directories.js", SCRIPT, directories_js, directories_js_end },
	{ "/page/treemap.js", SCRIPT, treemap_js, treemap_js_end },
	{ "/page/outline.js", SCRIPT, outline_js, outline_js_end },
	{ "/page/paths.js", SCRIPT, paths_js, paths_js_end },
	{ "/page/brush.js", SCRIPT, brush_js, brush_js_end },
	{ "/page/layout.js", SCRIPT, layout_js, layout_js_end },
	{ "/page/chart.min.js", SCRIPT, library_js, library_js_end },
};

static const struct {
	const char *name;
	const struct figure_set *set;
	size_t offset; /* in struct rates */
} groups[] = {
	{ "cache", &cache_figures, offsetof(struct rates, cache) },
	{ "invalidation_causes", &cause_figures, offsetof(struct rates, causes) },
	{ "totals", &root_figures, offsetof(struct rates, totals) },
	{ "names", &names_figures, offsetof(struct rates, names) },
	{ "mounts", &mount_figures, offsetof(struct rates, mounts) },
};

const struct page_file *page_find_file(const char *path)
{
	for (size_t i = 0; i < ARRAY_SIZE(files); i++)
		if (!strcmp(path, files[i].path))
			return &files[i];
	return NULL;
}

void page_append_figures(struct buffer *out)
{
	for (size_t group = 0; group < ARRAY_SIZE(groups); group++) {
		const struct figure_set *set = groups[group].set;

		buffer_printf(out, "%s\"%s\":[", group ? "]," : "{", groups[group].name);
		for (size_t i = 0; i < set->count; i++) {
			const struct figure *figure = &set->figures[i];

			buffer_printf(out, "%s{\"name\":\"%s\",\"gauge\":%s,\"bytes\":%s,",
				      i ? "," : "", figure->name,
				      figure->kind == KIND_GAUGE ? "true" : "false",
				      figure->unit == UNIT_BYTES ? "true" : "false");
			json_append_name(out, "help", figure->help);
			buffer_puts(out, "}");
		}
	}
	buffer_puts(out, "]}");
}

static void append_rate(struct buffer *out, double rate)
{
	if (rate > 0)
		buffer_printf(out, ",%.5g", rate);
	else
		buffer_puts(out, rate == 0 ? ",0" : ",null");
}

/* [its end and its length in milliseconds, every figure in the order of page_append_figures()] */
static void append_interval(const struct history *history, size_t age, struct buffer *out)
{
	struct rates rates = history_rates(history, age);
	const int64_t end_ns = history_at(history, age)->taken_ns;

	buffer_printf(out, "[%lld,%lld", end_ns / NS_PER_MS,
		      (end_ns - history_at(history, age + 1)->taken_ns) / NS_PER_MS);
	for (size_t group = 0; group < ARRAY_SIZE(groups); group++) {
		const double *values =
			(const double *)((const char *)&rates + groups[group].offset);

		for (size_t i = 0; i < groups[group].set->count; i++)
			append_rate(out, values[i]);
	}
	buffer_puts(out, "]");
}

void page_append_history(const struct history *history, uint64_t known, struct buffer *out)
{
	struct health health = history_health(history);
	size_t count = history->added ? history_length(history) - 1 : 0;

	if (known <= history->added && history->added - known < count)
		count = history->added - known;
	buffer_printf(out,
		      "{\"instance\":%d,\"boot_ms\":%lld,\"known\":%" PRIu64
		      ",\"verdict\":\"%s\",\"good\":%s,\"intervals\":[",
		      getpid(), (realtime_ns() - monotonic_ns()) / NS_PER_MS, history->added,
		      health.verdict, health.good ? "true" : "false");
	while (count--) {
		append_interval(history, count, out);
		buffer_puts(out, count ? "," : "");
	}
	buffer_puts(out, "]}");
}

/* [milliseconds, [handle, operations, bytes, p50, p99]...] */
static void append_point(const struct trend_point *point, struct buffer *out)
{
	buffer_printf(out, "[%lld", point->taken_ns / NS_PER_MS);
	for (const struct root_trend *root = point->roots; root < point->roots + point->count;
	     root++) {
		buffer_printf(out, ",[%" PRId64, root->handle);
		append_rate(out, root->operations);
		append_rate(out, root->bytes);
		append_rate(out, root->latency.p50);
		append_rate(out, root->latency.p99);
		buffer_puts(out, "]");
	}
	buffer_puts(out, "]");
}

void page_append_trends(const struct trends *trends, uint64_t known, struct buffer *out)
{
	uint64_t first = trends->added > TREND_POINTS ? trends->added - TREND_POINTS : 0;

	if (known > first && known <= trends->added)
		first = known;
	buffer_printf(out, "{\"known\":%" PRIu64 ",\"most_roots\":%d,\"points\":[", trends->added,
		      TREND_ROOTS);
	for (uint64_t i = first; i < trends->added; i++) {
		buffer_puts(out, i > first ? "," : "");
		append_point(&trends->ring[i % TREND_POINTS], out);
	}
	buffer_puts(out, "]}");
}
