/* Starting the command that follows "--". Under sudo it runs as the user who called. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

enum command_flags {
	COMMAND_OWN_GROUP = 1,	    /* in a process group of its own */
	COMMAND_PRINTS_TO_ERROR = 2 /* its output goes to standard error */
};

/* Returns its pid, or -errno if it could not be run. */
pid_t command_start(char **words, int flags);
/*
 * The same, with a call in both processes before the program runs. Like fork(2), it gives the
 * child's pid to the parent and 0 to the child.
 */
pid_t command_start_prepared(char **words, int flags, void (*prepare)(void *context, pid_t child),
			     void *context);
/* Whether execvp(3) would find a program of that name. */
bool command_exists(const char *name);
