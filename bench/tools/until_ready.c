/*
 * Usage: until_ready TEXT COMMAND... Starts the command, and ends it once TEXT has come on its
 * standard error. Prints the seconds that this took and the command's private memory in KiB.
 */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/clock.h"

static long private_memory(pid_t pid)
{
	AUTO_FREE char *path = xformat("/proc/%d/status", pid);
	AUTO_CLOSE int fd = open(path, O_RDONLY);
	AUTO_BUFFER struct buffer status = { 0 };
	const char *field =
		buffer_read_all(&status, fd, 1 << 20) ? NULL : strstr(status.data, "RssAnon:");

	if (!field)
		errx(2, "cannot read %s", path);
	return strtol(field + strlen("RssAnon:"), NULL, 10);
}

int main(int argc, char **argv)
{
	AUTO_BUFFER struct buffer said = { 0 };
	posix_spawn_file_actions_t actions;
	int64_t began, took;
	int ends[2];
	pid_t pid;

	if (argc < 3 || pipe2(ends, O_CLOEXEC))
		errx(2, "usage: until_ready TEXT COMMAND...");
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
	began = monotonic_ns();
	if (posix_spawnp(&pid, argv[2], &actions, NULL, argv + 2, environ))
		errx(2, "cannot run %s", argv[2]);
	close(ends[1]);
	do {
		ssize_t size = read(ends[0], buffer_reserve(&said, 4096), 4096);

		if (size <= 0)
			errx(2, "%s ended early: %.*s", argv[2], (int)said.length, said.data);
		buffer_grew(&said, size);
	} while (!strstr(said.data, argv[1]));
	took = monotonic_ns() - began;
	printf("%.6f %ld\n", (double)took / NS_PER_SECOND, private_memory(pid));
	kill(pid, SIGTERM);
	waitpid(pid, NULL, 0);
	return 0;
}
