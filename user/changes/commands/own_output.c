/* Recognising writes to standard output and error, and those of a `tee` that they are piped to. */
#include "changes/commands/own_output.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/path.h"

enum {
	MOST_ECHOES = 8,
	FEWEST_WRITES = 4,
	MOST_SUSPICIONS = 16
};

void own_output_begin(struct own_output *own, bool has_command)
{
	own->pipeline.includes_errors = has_command;
	for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
		struct stat status;

		if (fstat(fd, &status))
			continue;
		if (S_ISREG(status.st_mode))
			own->files[fd - STDOUT_FILENO] = path_of_fd(fd);
		if (fd == STDOUT_FILENO)
			own->is_pipe = S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode);
	}
}

/* The command writes there too, under other pids. */
static bool is_redirected_to(struct own_output *own, const char *directory, const char *path)
{
	bool is_own = false;

	for (size_t i = 0; i < ARRAY_SIZE(own->files); i++) {
		const char *rest;

		if (own->files[i] && own->is_stale) {
			free(own->files[i]);
			own->files[i] = path_of_fd(STDOUT_FILENO + (int)i);
		}
		rest = own->files[i] ? path_below(directory, own->files[i]) : NULL;
		is_own |= rest && !strcmp(rest, path);
	}
	own->is_stale = false;
	return is_own;
}

static struct piped_file *piped_file_at(struct own_output *own, const char *path)
{
	struct piped_file *file = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(own->piped); i++)
		if (own->piped[i].path && !strcmp(own->piped[i].path, path))
			return &own->piped[i];
	for (size_t i = 0; !file || (file->is_log && i <= ARRAY_SIZE(own->piped)); i++)
		file = &own->piped[own->next_piped++ % ARRAY_SIZE(own->piped)];
	free(file->path);
	*file = (struct piped_file){ .path = xstrdup(path) };
	return file;
}

/* The writer may be a child of the stage that holds it, as of xargs. Searching for that is dear. */
static bool is_held(struct own_output *own, struct piped_file *file, pid_t writer)
{
	const unsigned int writes = ++file->writes;

	return (!writer || file->is_log || (writes >= FEWEST_WRITES && !(writes & (writes - 1)))) &&
	       pipeline_is_writing(&own->pipeline, 0, file->path);
}

/*
 * A script that reads the events may change files for reasons of its own, and wants to hear of
 * that. A file is its log if it keeps it open, or writes it again and again while all else is
 * quiet.
 */
static bool is_piped_to(struct own_output *own, const char *directory,
			const struct rootcache_event *event)
{
	AUTO_FREE char *path = NULL;
	struct piped_file *file;
	bool is_own;

	if (!pipeline_exists(&own->pipeline))
		return false;
	path = xformat("%s/%s", strcmp(directory, "/") ? directory : "", event->path);
	file = piped_file_at(own, path);
	if (event->pid && pipeline_feeds(&own->pipeline, event->pid))
		is_own = file->is_log || ++file->echoes > MOST_ECHOES ||
			 pipeline_is_writing(&own->pipeline, event->pid, path);
	else
		is_own = is_held(own, file, event->pid);
	if (is_own && !file->is_log)
		complain("the watch leaves out writes to %s, to which its output is piped",
			 event->path);
	file->is_log |= is_own;
	return is_own;
}

bool own_output_made(struct own_output *own, const struct target *target,
		     const struct rootcache_event *event)
{
	const enum rootcache_event_type type = event->type;

	own->is_stale |= type == ROOTCACHE_EVENT_RENAME || type == ROOTCACHE_EVENT_MOVED_IN ||
			 type == ROOTCACHE_EVENT_MOVED_OUT || type == ROOTCACHE_EVENT_DELETE ||
			 type == ROOTCACHE_EVENT_ROOT_MOVED;
	if (event->is_own)
		return true;
	if ((type == ROOTCACHE_EVENT_MODIFY || type == ROOTCACHE_EVENT_CLOSE_WRITE) &&
	    (is_redirected_to(own, target->place.path, event->path) ||
	     is_piped_to(own, target->place.path, event)))
		return true;
	if (own->next_piped && !pipeline_feeds(&own->pipeline, event->pid))
		for (size_t i = 0; i < ARRAY_SIZE(own->piped); i++)
			own->piped[i].echoes = 0;
	return false;
}

/* Not if it has ended, or is another user's. */
static bool shows_input(pid_t pid)
{
	char link[32];

	snprintf(link, sizeof(link), "/proc/%d/fd/0", pid);
	return readlink(link, &(char){ 0 }, 1) > 0;
}

/* Another file takes the suspect's place only when that has been quiet, as tee may write several.
 */
void own_output_warn_of_echo(struct own_output *own, const struct change *change)
{
	if (own->has_warned || !pipeline_exists(&own->pipeline) ||
	    (change->type != CHANGE_MODIFY && change->type != CHANGE_CLOSE_WRITE))
		return;
	if (!own->suspect || strcmp(own->suspect, change->path) != 0) {
		if (own->suspect && ++own->since_suspect < FEWEST_WRITES)
			return;
		free(own->suspect);
		own->suspect = xstrdup(change->path);
		own->suspicions = 0;
	}
	own->since_suspect = 0;
	own->suspicions += !shows_input(change->pid);
	own->has_warned = own->suspicions > MOST_SUSPICIONS;
	if (own->has_warned)
		complain(
			"warning: %s keeps changing; if this watch is piped to what writes it, it feeds itself: leave that out with -x",
			change->path);
}

void own_output_free(struct own_output *own)
{
	free(own->suspect);
	free(own->files[0]);
	free(own->files[1]);
	for (size_t i = 0; i < ARRAY_SIZE(own->piped); i++)
		free(own->piped[i].path);
}
