/*
 * The process groups of one run. `timeout` and shells with job control make their own. What has
 * gone into a session of its own is a daemon, and is meant to stay.
 *
 * This process must be a subreaper. Each call is safe in a signal handler.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct family {
	pid_t group; /* the first, which has the command's pid; 0 while nothing runs */
	unsigned long long born;
};

/* For a child that leads a group and has not been waited for. */
void family_begin(struct family *family, pid_t child);
bool family_has_group(const struct family *family, pid_t group);
bool family_is_gone(const struct family *family);
void family_signal(const struct family *family, int number);
