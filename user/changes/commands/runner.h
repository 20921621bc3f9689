/* The command that `rootcache watch` runs, one at a time and each in a process group of its own. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct runner {
	char **command; /* NULL if there is none */
	bool restarts;
	int64_t settle_ns;

	int exits;	 /* readable once a child has ended */
	pid_t group;	 /* 0 while nothing runs */
	int64_t run_ns;	 /* when the next run is due; 0 if none is owed */
	int64_t kill_ns; /* not 0 once the group has been told to end */
	unsigned int runs;
	bool has_failed; /* the last one */
};

/* These two return an exit status, having said what went wrong. */
int runner_begin(struct runner *runner);
/* Collects what has ended, and starts or stops what is due. */
int runner_tend(struct runner *runner);
/* When it must next be tended unasked; 0 for never. */
int64_t runner_due_ns(const struct runner *runner);
void runner_note_change(struct runner *runner);
bool runner_is_idle(const struct runner *runner);
/* Returns once the command is gone. */
void runner_end(struct runner *runner);
