/* The routes, and the loop that serves them and samples the history. */
#include "dashboard/web/web.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "dashboard/metrics/metrics.h"
#include "dashboard/web/directories.h"
#include "dashboard/web/http.h"
#include "dashboard/web/page.h"
#include "dashboard/web/scrapers.h"
#include "stats/fetch.h"

#define JSON_TYPE "application/json"
#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* A reply is reused for this many times as long as it took, so visitors cannot hog the daemon. */
#define REUSE_FACTOR 10
#define REUSE_LIMIT_NS NS_PER_SECOND

enum {
	HTTP_OK = 200,
	HTTP_NOT_FOUND = 404,
	HTTP_UNAVAILABLE = 503,
};

struct reusable {
	struct http_body body;
	int64_t expires_ns;
};

struct web;

/* Work that recurs as often as `least_rest_ns` allows, unless that takes too much of a CPU. */
struct sampler {
	void (*take)(struct web *web);
	int64_t least_rest_ns;
	int64_t longest_rest_ns;
	int64_t rest_per_cost;
	int64_t rest_ns;
	int64_t due_ns;
};

struct web {
	struct rootcache *daemon;
	struct history history;
	struct trends trends;
	struct ledger ledger;
	struct scrapers scrapers;
	struct directories directories;
	struct reusable stats;
	struct reusable stats_with_processes;
	struct reusable metrics;
	struct snapshot scraped; /* for as long as the metrics are reused */
};

static int render_document(struct web *web, struct snapshot_query query, struct buffer *out)
{
	size_t size;
	char *json;
	int result = stats_fetch_json(web->daemon, query, &json, &size);

	if (result)
		return result;
	buffer_reserve(out, size + 1);
	buffer_append(out, json, size);
	buffer_puts(out, "\n");
	return 0;
}

static void reply_unavailable(struct web *web, struct http_request *request)
{
	struct buffer text = { 0 };

	buffer_printf(&text, "%s\n", rootcache_error(web->daemon));
	http_reply_once(request, HTTP_UNAVAILABLE,
			http_body_from_buffer("text/plain; charset=utf-8", &text));
}

static int64_t expiry_after(int64_t start)
{
	const int64_t cost = monotonic_ns() - start;

	return start + cost + MIN(cost * REUSE_FACTOR, REUSE_LIMIT_NS);
}

static struct http_body timed_body(const char *type, struct buffer *content, int64_t start)
{
	/* The page paces itself by this. */
	AUTO_FREE char *timing =
		xformat("render;dur=%.3f", (double)(monotonic_ns() - start) / NS_PER_MS);
	struct http_body body = http_body_from_buffer(type, content);

	http_body_add_header(&body, "Server-Timing", timing);
	return body;
}

static void reply_stats(struct web *web, struct http_request *request, bool with_processes)
{
	struct reusable *reusable = with_processes ? &web->stats_with_processes : &web->stats;
	const int64_t start = monotonic_ns();

	if (start >= reusable->expires_ns) {
		AUTO_BUFFER struct buffer content = { 0 };

		http_body_release(&reusable->body);
		if (render_document(web, (struct snapshot_query){ .processes = with_processes },
				    &content)) {
			reply_unavailable(web, request);
			return;
		}
		reusable->body = timed_body(JSON_TYPE, &content, start);
		reusable->expires_ns = expiry_after(start);
	}
	http_reply(request, HTTP_OK, &reusable->body);
}

static struct http_body render_metrics(struct web *web, int64_t known_ns, int64_t start)
{
	struct buffer content = { 0 };

	metrics_append(&(struct scrape){ &web->scraped, &web->ledger, known_ns }, &content);
	return timed_body(METRICS_TYPE, &content, start);
}

static void release_expired_metrics(struct web *web, int64_t now_ns)
{
	if (now_ns < web->metrics.expires_ns)
		return;
	http_body_release(&web->metrics.body);
	snapshot_free(&web->scraped);
}

/* A scraper to whom some series are new gets a reply of its own, from the shared snapshot. */
static void reply_metrics(struct web *web, struct http_request *request)
{
	const int64_t start = monotonic_ns();
	const bool has_expired = start >= web->metrics.expires_ns;
	int64_t known_ns;

	release_expired_metrics(web, start);
	if (has_expired) {
		if (stats_fetch(web->daemon, (struct snapshot_query){ .all_groups = true },
				&web->scraped)) {
			reply_unavailable(web, request);
			return;
		}
		ledger_update(&web->ledger, &web->scraped);
	}
	known_ns = scrapers_note(&web->scrapers, request, web->ledger.updated_ns);
	if (known_ns < web->ledger.last_opened_ns) {
		http_reply_once(request, HTTP_OK, render_metrics(web, known_ns, start));
	} else {
		if (!web->metrics.body.response)
			web->metrics.body = render_metrics(web, NO_SERIES_IS_NEW, start);
		http_reply(request, HTTP_OK, &web->metrics.body);
	}
	if (has_expired)
		web->metrics.expires_ns = expiry_after(start);
}

static void reply_health(struct web *web, struct http_request *request)
{
	AUTO_BUFFER struct buffer ignored = { 0 };

	if (render_document(web, (struct snapshot_query){ .brief = true }, &ignored))
		reply_unavailable(web, request);
	else
		http_reply_text(request, HTTP_OK, "ok\n");
}

static void reply_page(struct web *web, struct http_request *request, const char *path)
{
	const struct page_file *file = page_find_file(path);
	const char *argument = http_argument(request, "known");
	struct buffer json = { 0 };
	uint64_t known;

	if (!argument || !parse_u64(argument, &known))
		known = 0;
	if (file) {
		http_reply_once(
			request, HTTP_OK,
			http_body_from_static(file->type, file->start, file->end - file->start));
	} else if (!strcmp(path, "/page/figures")) {
		page_append_figures(&json);
		http_reply_once(request, HTTP_OK, http_body_from_buffer(JSON_TYPE, &json));
	} else if (!strcmp(path, "/page/history")) {
		page_append_history(&web->history, known, &json);
		http_reply_once(request, HTTP_OK, http_body_from_buffer(JSON_TYPE, &json));
	} else if (!strcmp(path, "/page/trends")) {
		page_append_trends(&web->trends, known, &json);
		http_reply_once(request, HTTP_OK, http_body_from_buffer(JSON_TYPE, &json));
	} else {
		http_reply_text(request, HTTP_NOT_FOUND,
				"No such page. There are /, /metrics, /api/stats and /healthz.\n");
	}
}

static void route(void *context, struct http_request *request, const char *path)
{
	struct web *web = context;

	if (!strcmp(path, "/metrics"))
		reply_metrics(web, request);
	else if (!strcmp(path, "/api/stats"))
		reply_stats(web, request, http_argument(request, "processes"));
	else if (!strcmp(path, "/healthz"))
		reply_health(web, request);
	else if (!strcmp(path, "/page/directories"))
		directories_reply(&web->directories, request);
	else
		reply_page(web, request, path);
}

/* A failure leaves a longer interval. If the daemon has gone, the loop sees it next. */
static void sample_machine(struct web *web)
{
	AUTO_SNAPSHOT struct snapshot snapshot;

	if (!stats_fetch(web->daemon, (struct snapshot_query){ .brief = true }, &snapshot))
		history_add(&web->history, &snapshot);
}

static void sample_roots(struct web *web)
{
	struct snapshot snapshot;

	if (stats_fetch(web->daemon, (struct snapshot_query){ 0 }, &snapshot))
		snapshot_free(&snapshot);
	else
		trends_add(&web->trends, &snapshot);
}

static int64_t cpu_time_ns(void)
{
	return (int64_t)clock() * (NS_PER_SECOND / CLOCKS_PER_SEC);
}

static void sample_if_due(struct web *web, struct sampler *sampler)
{
	const int64_t start = monotonic_ns();
	int64_t own_cost, rest;

	if (start < sampler->due_ns)
		return;
	own_cost = -cpu_time_ns();
	sampler->take(web);
	own_cost += cpu_time_ns();
	/* The rest grows in steps, since a busy machine inflates a wait. CPU time is sure. */
	rest = (monotonic_ns() - start) * sampler->rest_per_cost;
	rest = MIN(rest, sampler->rest_ns * 3 / 2);
	rest = MAX(rest, own_cost * sampler->rest_per_cost);
	sampler->rest_ns = MAX(sampler->least_rest_ns, MIN(rest, sampler->longest_rest_ns));
	/* A late answer, as from a daemon that is starting, must not make the next interval short.
	 */
	sampler->due_ns = MAX(start + sampler->rest_ns, monotonic_ns() + sampler->rest_ns / 2);
	release_freed_memory();
}

static int run(struct web *web, struct http *http)
{
	struct pollfd sources[] = {
		{ .fd = web->daemon->socket, .events = POLLRDHUP },
		{ .fd = http_descriptor(http), .events = POLLIN },
	};
	struct sampler machine = { sample_machine, NS_PER_SECOND, 10 * NS_PER_SECOND,
				   .rest_per_cost = 400 };
	struct sampler roots = { sample_roots, TREND_STEP_NS, 120 * NS_PER_SECOND,
				 .rest_per_cost = 1000 };

	for (;;) {
		int patience = http_patience_ms(http);
		int64_t due_ns, left_ns;
		int wait_ms;

		release_expired_metrics(web, monotonic_ns());
		sample_if_due(web, &machine);
		sample_if_due(web, &roots);
		due_ns = directories_advance(&web->directories, web->daemon);
		left_ns = MIN(due_ns, MIN(machine.due_ns, roots.due_ns)) - monotonic_ns();
		wait_ms = (int)((MAX(left_ns, 0) + NS_PER_MS - 1) / NS_PER_MS);
		if (patience >= 0 && patience < wait_ms)
			wait_ms = patience;
		if (poll(sources, ARRAY_SIZE(sources), wait_ms) < 0 && errno != EINTR)
			return -errno;
		if (sources[0].revents)
			return 0;
		http_run(http);
	}
}

int web_serve(int listener, struct rootcache *daemon)
{
	AUTO_FREE struct web *web = xcalloc(1, sizeof(*web));
	struct http *http = http_start(listener, route, web);
	int result;

	if (!http) {
		complain("cannot start the HTTP server: %m; check the limit on open files");
		return -EIO;
	}
	signal(SIGPIPE, SIG_IGN);
	/* Giving up on a daemon that is only paused would end this server for good. */
	daemon->timeout_ms = -1;
	web->daemon = daemon;
	result = run(web, http);
	if (result)
		complain("the HTTP server has stopped: %s; restart the daemon", strerror(-result));
	http_stop(http);
	window_clear(&web->trends.window);
	ledger_free(&web->ledger);
	directories_free(&web->directories);
	scrapers_free(&web->scrapers);
	snapshot_free(&web->scraped);
	http_body_release(&web->stats.body);
	http_body_release(&web->stats_with_processes.body);
	http_body_release(&web->metrics.body);
	return result;
}
