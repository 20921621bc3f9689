/* Has the 32-bit helper make a call. It inherits the descriptors that are open when it starts. */
#pragma once

#include <spawn.h>
#include <stdio.h>
#include <sys/socket.h>

#include "32-bit/narrow.h"
#include "tool.h"

/* A socket to it, or -1 where there is no such helper. */
static inline int narrow_start(void)
{
	posix_spawn_file_actions_t actions;
	char *arguments[] = { "narrow", NULL };
	int ends[2];
	pid_t pid;
	int failed;

	TRY(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends));
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	failed = posix_spawnp(&pid, arguments[0], &actions, NULL, arguments, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	return failed ? -1 : ends[0];
}

static inline int narrow_call(int socket, int from, int to, const char *name)
{
	struct narrow_request request = { .from = from, .to = to };
	int result = -1;

	snprintf(request.name, sizeof(request.name), "%s", name);
	TRY(write(socket, &request, sizeof(request)));
	TRY(read(socket, &result, sizeof(result)));
	return result;
}
