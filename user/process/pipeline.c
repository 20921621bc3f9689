/* Following pipes from one process's standard output to the next one's standard input. */
#include "process/pipeline.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"

/* The inode number of the pipe or FIFO that a process has there; 0 for anything else. */
static ino_t pipe_at(pid_t pid, int fd)
{
	struct stat status;
	char link[48];

	snprintf(link, sizeof(link), "/proc/%d/fd/%d", pid, fd);
	return !stat(link, &status) && S_ISFIFO(status.st_mode) ? status.st_ino : 0;
}

static bool has_pipe(const struct pipeline *pipeline, ino_t pipe)
{
	for (size_t i = 0; i < pipeline->pipe_count; i++)
		if (pipeline->pipes[i] == pipe)
			return true;
	return false;
}

static bool add_pipe(struct pipeline *pipeline, ino_t pipe)
{
	if (!pipe || pipeline->pipe_count == PIPELINE_STAGES || has_pipe(pipeline, pipe))
		return false;
	pipeline->pipes[pipeline->pipe_count++] = pipe;
	return true;
}

static void search(struct pipeline *pipeline)
{
	DIR *processes = opendir("/proc");

	for (bool has_grown = processes; has_grown; rewinddir(processes)) {
		has_grown = false;
		pipeline->stage_count = 0;
		for (const struct dirent *entry; (entry = readdir(processes));) {
			const pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);

			if (!pid || !has_pipe(pipeline, pipe_at(pid, STDIN_FILENO)))
				continue;
			has_grown |= add_pipe(pipeline, pipe_at(pid, STDOUT_FILENO));
			if (pipeline->stage_count < PIPELINE_STAGES)
				pipeline->stages[pipeline->stage_count++] = pid;
		}
	}
	if (processes)
		closedir(processes);
	pipeline->searched_ns = monotonic_ns();
}

bool pipeline_exists(struct pipeline *pipeline)
{
	if (!pipeline->has_begun) {
		add_pipe(pipeline, pipe_at(getpid(), STDOUT_FILENO));
		if (pipeline->includes_errors)
			add_pipe(pipeline, pipe_at(getpid(), STDERR_FILENO));
	}
	pipeline->has_begun = true;
	return pipeline->pipe_count;
}

/* A stage may have started since the last search. */
static bool is_stale(const struct pipeline *pipeline)
{
	return !pipeline->searched_ns || monotonic_ns() - pipeline->searched_ns > NS_PER_SECOND;
}

bool pipeline_feeds(struct pipeline *pipeline, pid_t pid)
{
	ino_t input;

	if (!pipeline_exists(pipeline) || (pid == pipeline->last_pid && !is_stale(pipeline)))
		return pipeline->last_answer;
	input = pipe_at(pid, STDIN_FILENO);
	if (is_stale(pipeline) && (!pipeline->searched_ns || (input && !has_pipe(pipeline, input))))
		search(pipeline);
	pipeline->last_pid = pid;
	pipeline->last_answer = has_pipe(pipeline, input);
	return pipeline->last_answer;
}

/* The link of a descriptor has the mode that it was opened with. */
static bool is_writing(pid_t pid, const char *path)
{
	const ssize_t length = (ssize_t)strlen(path);
	const struct dirent *entry = NULL;
	char target[PATH_MAX];
	struct stat link;
	DIR *descriptors;

	snprintf(target, sizeof(target), "/proc/%d/fd", pid);
	descriptors = opendir(target);
	while (descriptors && (entry = readdir(descriptors)))
		if (readlinkat(dirfd(descriptors), entry->d_name, target, sizeof(target)) ==
			    length &&
		    !memcmp(target, path, length) &&
		    !fstatat(dirfd(descriptors), entry->d_name, &link, AT_SYMLINK_NOFOLLOW) &&
		    (link.st_mode & S_IWUSR))
			break;
	if (descriptors)
		closedir(descriptors);
	return entry;
}

bool pipeline_is_writing(struct pipeline *pipeline, pid_t pid, const char *path)
{
	if (pid)
		return is_writing(pid, path);
	if (pipeline_exists(pipeline) && is_stale(pipeline))
		search(pipeline);
	/* What this process holds too, all of them have merely inherited. */
	for (size_t i = 0; i < pipeline->stage_count; i++)
		if (is_writing(pipeline->stages[i], path))
			return !is_writing(getpid(), path);
	return false;
}
