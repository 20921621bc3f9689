/* The routes, and the loop that serves them and samples the history. */
#include "dashboard/web/web.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "dashboard/web/http.h"
#include "dashboard/web/metrics.h"
#include "dashboard/web/page.h"
#include "stats/fetch.h"

#define JSON_TYPE "application/json"
#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* A reply is reused for this many times as long as it took, so visitors cannot hog the daemon. */
#define REUSE_FACTOR 10
#define REUSE_LIMIT_NS NS_PER_SECOND

/* Samples come every second, unless that would take more than 1/400 of a CPU. */
#define REST_PER_SAMPLE_COST 400
#define LONGEST_REST_NS (10 * NS_PER_SECOND)

enum {
	HTTP_OK = 200,
	HTTP_NOT_FOUND = 404,
	HTTP_UNAVAILABLE = 503,
};

struct reusable {
	struct http_body body;
	int64_t expires_ns;
};

struct web {
	struct rootcache *daemon;
	struct history history;
	int64_t sample_rest_ns;
	struct process_labels process_labels;
	struct reusable stats;
	struct reusable stats_with_processes;
	struct reusable metrics;
};

/* Each appends a reply's content: 0 or -errno. */
typedef int renderer(struct web *web, struct buffer *out);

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

static int render_stats(struct web *web, struct buffer *out)
{
	return render_document(web, (struct snapshot_query){ 0 }, out);
}

static int render_stats_with_processes(struct web *web, struct buffer *out)
{
	return render_document(web, (struct snapshot_query){ .processes = true }, out);
}

static int render_metrics(struct web *web, struct buffer *out)
{
	AUTO_SNAPSHOT struct snapshot snapshot;
	int result =
		stats_fetch(web->daemon, (struct snapshot_query){ .processes = true }, &snapshot);

	if (!result)
		metrics_append(&snapshot, &web->process_labels, out);
	return result;
}

static void reply_unavailable(struct web *web, struct http_request *request)
{
	struct buffer text = { 0 };

	buffer_printf(&text, "%s\n", rootcache_error(web->daemon));
	http_reply_once(request, HTTP_UNAVAILABLE,
			http_body_from_buffer("text/plain; charset=utf-8", &text));
}

static void reply_reusable(struct web *web, struct http_request *request, struct reusable *reusable,
			   const char *type, renderer *render)
{
	int64_t start = monotonic_ns();

	if (start >= reusable->expires_ns) {
		AUTO_BUFFER struct buffer content = { 0 };

		http_body_release(&reusable->body);
		if (render(web, &content)) {
			reply_unavailable(web, request);
			return;
		}

		int64_t cost = monotonic_ns() - start;
		/* The page paces itself by this. */
		AUTO_FREE char *timing = xformat("render;dur=%.3f", (double)cost / NS_PER_MS);

		reusable->body = http_body_from_buffer(type, &content);
		http_body_add_header(&reusable->body, "Server-Timing", timing);
		reusable->expires_ns = start + cost + MIN(cost * REUSE_FACTOR, REUSE_LIMIT_NS);
	}
	http_reply(request, HTTP_OK, &reusable->body);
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
	struct buffer json = { 0 };

	if (file) {
		http_reply_once(
			request, HTTP_OK,
			http_body_from_static(file->type, file->start, file->end - file->start));
	} else if (!strcmp(path, "/page/figures")) {
		page_append_figures(&json);
		http_reply_once(request, HTTP_OK, http_body_from_buffer(JSON_TYPE, &json));
	} else if (!strcmp(path, "/page/history")) {
		const char *argument = http_argument(request, "known");
		uint64_t known;

		page_append_history(&web->history,
				    argument && parse_u64(argument, &known) ? known : 0, &json);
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
		reply_reusable(web, request, &web->metrics, METRICS_TYPE, render_metrics);
	else if (!strcmp(path, "/api/stats") && http_argument(request, "processes"))
		reply_reusable(web, request, &web->stats_with_processes, JSON_TYPE,
			       render_stats_with_processes);
	else if (!strcmp(path, "/api/stats"))
		reply_reusable(web, request, &web->stats, JSON_TYPE, render_stats);
	else if (!strcmp(path, "/healthz"))
		reply_health(web, request);
	else
		reply_page(web, request, path);
}

static void take_sample(struct web *web)
{
	AUTO_SNAPSHOT struct snapshot snapshot;
	int64_t start = monotonic_ns();
	int64_t rest;

	/* A failure leaves a longer interval. If the daemon has gone, the loop sees it next. */
	if (!stats_fetch(web->daemon, (struct snapshot_query){ .brief = true }, &snapshot))
		history_add(&web->history, &snapshot);
	/* The rest grows in steps, since a busy machine inflates single costs. */
	rest = (monotonic_ns() - start) * REST_PER_SAMPLE_COST;
	rest = MIN(rest, web->sample_rest_ns * 3 / 2);
	web->sample_rest_ns = MAX(NS_PER_SECOND, MIN(rest, LONGEST_REST_NS));
}

static int run(struct web *web, struct http *http)
{
	struct pollfd sources[] = {
		{ .fd = web->daemon->socket, .events = POLLRDHUP },
		{ .fd = http_descriptor(http), .events = POLLIN },
	};
	int64_t next_sample = 0;

	for (;;) {
		int patience = http_patience_ms(http);
		int64_t now = monotonic_ns();
		int wait_ms;

		if (now >= next_sample) {
			take_sample(web);
			release_freed_memory();
			now = monotonic_ns();
			next_sample = now + web->sample_rest_ns;
		}
		wait_ms = (int)((next_sample - now + NS_PER_MS - 1) / NS_PER_MS);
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
	http_body_release(&web->stats.body);
	http_body_release(&web->stats_with_processes.body);
	http_body_release(&web->metrics.body);
	return result;
}
