/* The command that `rootcache watch` runs, one at a time and each in a process group of its own. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "changes/run/changed_file.h"
#include "changes/run/job_control.h"

#define CHANGED_VARIABLE "ROOTCACHE_CHANGED"

struct runner {
	char **command; /* NULL if there is none */
	bool starts_at_once;
	bool restarts;
	bool clears;
	int change_signal; /* sent to a running command in place of a new run; 0 for none */
	int stop_signal;
	int64_t stop_timeout_ns;
	int64_t settle_ns;
	int64_t max_wait_ns;   /* 0 for none */
	const char *directory; /* to enter anew for each run, or NULL */
	/* Appends what has changed since it last forgot, each path with its NUL. */
	void (*list_changes)(void *context, struct buffer *list, bool forgets);
	void *context;

	int exits; /* readable once a child has ended */
	struct job_control job;
	struct changed_file changed;
	pid_t leader;	   /* 0 once the command itself has ended */
	int64_t run_ns;	   /* when the next run is due; 0 if none is owed */
	int64_t latest_ns; /* how far changes may put it off; 0 for any length */
	int64_t grace_ns;  /* until when it may answer Ctrl-C in its own way; or 0 */
	int64_t kill_ns;   /* not 0 once the group has been told to end */
	unsigned int runs;
	bool has_failed;   /* the last one */
	bool has_finished; /* it has ended of its own accord */
};

/* These two return an exit status, having said what went wrong. */
int runner_begin(struct runner *runner);
/* Collects what has ended, and starts or stops what is due. */
int runner_tend(struct runner *runner);
/* When it must next be tended unasked; 0 for never. */
int64_t runner_due_ns(const struct runner *runner);
void runner_note_change(struct runner *runner);
bool runner_is_running(const struct runner *runner);
bool runner_is_idle(const struct runner *runner);
/* Returns once the command is gone. */
void runner_end(struct runner *runner);
/* For a signal handler that is about to end this process. */
void runner_abandon(const struct runner *runner);
