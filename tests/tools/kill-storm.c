/*
 * Usage: kill-storm DIR KILLS SEED. Adds and removes roots in DIR while the daemon is killed at
 * random moments, and checks after each restart that every acknowledged change has lasted, that the
 * kernel agrees with the list, and that no handle comes twice. Exits 1 otherwise.
 */
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "client/client.h"
#include "tool.h"

enum {
	DIRECTORIES = 16
};

static int fds[DIRECTORIES];
static int64_t handles[DIRECTORIES];
static int64_t highest;
static uint64_t seed, acknowledged;

struct killing {
	pid_t pid;
	unsigned int delay_us;
};

static void *kill_later(void *context)
{
	const struct killing *killing = context;

	usleep(killing->delay_us);
	TRY(kill(killing->pid, SIGKILL));
	return NULL;
}

static void take_handle(int index, int64_t handle)
{
	if (handle && handle <= highest)
		errx(1, "handle %" PRId64 " is used again", handle);
	handles[index] = handle;
	highest = handle ?: highest;
}

/* Returns the directory whose change was cut off, which may have happened or not. */
static int change_until_killed(struct rootcache *connection)
{
	struct killing killing = { .delay_us = tool_random(&seed, 20000) };
	struct ucred daemon;
	socklen_t size = sizeof(daemon);
	pthread_t killer = 0;

	TRY(getsockopt(connection->socket, SOL_SOCKET, SO_PEERCRED, &daemon, &size));
	killing.pid = daemon.pid;
	for (const uint64_t before = acknowledged;; acknowledged++) {
		int index = (int)tool_random(&seed, DIRECTORIES);
		int64_t handle = 0;

		/* The first change may have to wait for hooks. */
		if (acknowledged == before + 1)
			pthread_create(&killer, NULL, kill_later, &killing);

		int result = handles[index] ? rootcache_remove(connection, handles[index])
					    : rootcache_add(connection, fds[index], 0, &handle);

		if (result == -ECONNRESET && acknowledged > before) {
			pthread_join(killer, NULL);
			return index;
		}
		ASK(connection, result);
		take_handle(index, handle);
	}
}

static void verify(struct rootcache *connection, int undecided)
{
	struct rootcache_stats *stats;
	size_t roots = 0;

	for (int i = 0; i < DIRECTORIES; i++) {
		struct rootcache_answer answer;

		ASK(connection, rootcache_which(connection, fds[i], &answer));
		if (i == undecided && !answer.handle != !handles[i])
			take_handle(i, answer.handle);
		if (answer.handle != handles[i] || !answer.root != !answer.handle)
			errx(1, "directory %d should be %" PRId64 " but is %" PRId64, i, handles[i],
			     answer.handle);
		roots += handles[i] != 0;
	}
	ASK(connection, rootcache_stats(connection, &stats));
	if (rootcache_stats_root_count(stats) != roots)
		errx(1, "%zu roots are listed, not %zu", rootcache_stats_root_count(stats), roots);
	rootcache_stats_free(stats);
}

static void start_daemon(void)
{
	char *arguments[] = { "rootcache", "start", NULL };
	int status;
	pid_t pid;

	if (posix_spawnp(&pid, arguments[0], NULL, NULL, arguments, environ) ||
	    waitpid(pid, &status, 0) < 0 || status)
		errx(1, "the daemon did not start again");
}

int main(int argc, char **argv)
{
	int undecided = -1;

	if (argc != 4)
		errx(2, "usage: kill-storm DIR KILLS SEED");
	seed = tool_number(argv[3]);
	for (int i = 0; i < DIRECTORIES; i++) {
		AUTO_FREE char *path = xformat("%s/%d", argv[1], i);

		TRY(mkdir(path, 0755));
		fds[i] = TRY(open(path, O_PATH | O_CLOEXEC));
	}
	for (uint64_t kills = tool_number(argv[2]);; kills--) {
		AUTO_CLIENT struct rootcache *connection = tool_connect();

		verify(connection, undecided);
		if (!kills)
			break;
		undecided = change_until_killed(connection);
		start_daemon();
	}
	printf("%s kills, %" PRIu64 " acknowledged changes, none lost\n", argv[2], acknowledged);
	return 0;
}
