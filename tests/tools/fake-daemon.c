/*
 * Usage: fake-daemon ADDRESS
 *
 * Serves made-up statistics on $ROOTCACHE_HOME's socket and over HTTP, with every figure measured
 * and a mount, which no single real daemon has on a kernel without the vfs backend. Counter number
 * N of each table rises by 100 * (N + 1) a second, and gauge number N is 100 * (N + 1).
 * Timed operation number N is called 100 times a second, and falls into bucket 4 * (N + 1).
 */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/home.h"
#include "base/path.h"
#include "client/client.h"
#include "dashboard/web/web.h"
#include "stats/figures.h"
#include "trust/links.h"

static int64_t started_ns;

static void fill(const struct figure_set *set, int64_t *values, int64_t ticks)
{
	for (size_t i = 0; i < set->count; i++)
		values[i] = (int64_t)(i + 1) * (set->figures[i].kind == KIND_GAUGE ? 100 : ticks);
}

static void append_snapshot(struct buffer *out)
{
	int64_t tick_ns = 10 * NS_PER_MS;
	int64_t ticks = (monotonic_ns() - started_ns) / tick_ns;
	struct process_stats process = { 42, "cc1", "/build.slice", ticks, ticks, 0 };
	struct latency latency[TIMED_OPERATIONS] = { 0 };
	struct group_stats programs[] = {
		{ "cc1", 2 * ticks, 3 * ticks, .written_bytes = 4 * ticks }, { .operations = ticks }
	};
	struct label label = { "tier", "<b>gold\n" };
	struct group_stats cgroup = {
		"/<b>build.slice\n",	  3 * ticks,	     3 * ticks, 4 * ticks,
		.page_miss_bytes = ticks, .latency = latency
	};
	struct root_stats root = { 1,
				   "/srv/made-up",
				   "active",
				   .processes = &process,
				   .process_count = 1,
				   .by = { { programs, 2 }, { &cgroup, 1 } },
				   .latency = latency,
				   .labels = { &label, 1 },
				   .rule = "made-up" };
	struct mount_stats mount = { "/srv/slow", "/srv/<b>fast\n", "read", { 0 } };
	struct snapshot snapshot = {
		.backend = "vfs",
		.version = ROOTCACHE_VERSION,
		.taken_ns = started_ns + ticks * tick_ns,
		.counting_since = time(NULL) - ticks / 100,
		.roots = &root,
		.root_count = 1,
		.mounts = &mount,
		.mount_count = 1,
	};

	for (int i = 0; i < TIMED_OPERATIONS; i++) {
		const int bucket = 4 * (i + 1);

		latency[i].count = latency[i].buckets[bucket] = ticks;
		latency[i].sum_ns = ticks * latency_bucket_limit_ns(bucket) * 3 / 4;
	}
	fill(&cache_figures, snapshot.cache, ticks);
	fill(&cause_figures, snapshot.causes, ticks);
	fill(&root_figures, snapshot.totals, ticks);
	fill(&names_figures, snapshot.names, ticks);
	fill(&root_figures, root.figures, ticks);
	fill(&mount_figures, mount.figures, ticks);
	snapshot_append_json(&snapshot, out);
	buffer_puts(out, "\n");
}

/* Answers every line with a snapshot, in a child that ends with the connection. */
static void serve_in_child(int connection, int other_end)
{
	if (fork() == 0) {
		struct rootcache *peer = client_from_socket(connection);
		struct buffer reply = { 0 };
		size_t size;
		char *line;

		close(other_end);
		while (!client_read_line(peer, -1, &line, &size)) {
			append_snapshot(&reply);
			write_all(connection, reply.data, reply.length);
			buffer_free(&reply);
		}
		_exit(0);
	}
	close(connection);
}

static void accept_in_child(int listener, int lifeline[2])
{
	struct pollfd sources[] = { { listener, POLLIN, 0 }, { lifeline[0], POLLIN, 0 } };

	if (fork() != 0)
		return;
	close(lifeline[1]);
	while (poll(sources, 2, -1) > 0 && !sources[1].revents)
		serve_in_child(accept(listener, NULL, NULL), listener);
	_exit(0);
}

int main(int argc, char **argv)
{
	AUTO_FREE char *runtime = home_directory(NULL, HOME_RUNTIME);
	int control = socket(AF_UNIX, SOCK_STREAM, 0);
	struct sockaddr_un address;
	struct error error;
	int lifeline[2];
	int pair[2];
	int http;

	if (argc != 2 || !getenv("ROOTCACHE_HOME"))
		return complain("usage: ROOTCACHE_HOME=DIR fake-daemon ADDRESS");
	started_ns = monotonic_ns();
	signal(SIGCHLD, SIG_IGN);
	close(links_make_directories(runtime, 0755));
	address = path_socket_address(path_open(AT_FDCWD, runtime, O_PATH), HOME_SOCKET_NAME);
	if (bind(control, (struct sockaddr *)&address, sizeof(address)) || listen(control, 8) ||
	    pipe(lifeline))
		return complain("cannot listen in %s: %m", runtime);
	accept_in_child(control, lifeline);
	if (socketpair(AF_UNIX, SOCK_STREAM, 0, pair))
		return complain("socketpair: %m");
	serve_in_child(pair[0], pair[1]);
	http = web_listen(argv[1], &error);
	if (http < 0 || web_load(&error))
		return complain("%s", error.text);
	return web_serve(http, client_from_socket(pair[1])) ? EXIT_ERROR : EXIT_OK;
}
