/* The processes that this one's standard output flows to, such as a `tee` further down the line. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define PIPELINE_STAGES 32

/* Zeroed, it is ready. */
struct pipeline {
	bool includes_errors; /* it also follows this process's standard error */
	bool has_begun;
	ino_t pipes[PIPELINE_STAGES];
	size_t pipe_count;
	pid_t stages[PIPELINE_STAGES];
	size_t stage_count;
	int64_t searched_ns;
	pid_t last_pid;
	bool last_answer;
};

/* Whether this process prints to a pipe at all. */
bool pipeline_exists(struct pipeline *pipeline);
/* Whether that process's standard input carries what this one prints, however filtered. */
bool pipeline_feeds(struct pipeline *pipeline, pid_t pid);
/* Whether that one of them, or with 0 any, has the file at an absolute path open for writing. */
bool pipeline_is_writing(struct pipeline *pipeline, pid_t pid, const char *path);
