/* Recognising writes to standard output and error, and those of a `tee` that they are piped to. */
#include "changes/commands/own_output.h"

#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/path.h"

enum {
	MOST_ECHOES = 8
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
	struct piped_file *file;

	for (size_t i = 0; i < ARRAY_SIZE(own->piped); i++)
		if (own->piped[i].path && !strcmp(own->piped[i].path, path))
			return &own->piped[i];
	file = &own->piped[own->next_piped++ % ARRAY_SIZE(own->piped)];
	free(file->path);
	*file = (struct piped_file){ .path = xstrdup(path) };
	return file;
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

	if (!pipeline_exists(&own->pipeline) ||
	    (event->pid && !pipeline_feeds(&own->pipeline, event->pid)))
		return false;
	path = xformat("%s/%s", strcmp(directory, "/") ? directory : "", event->path);
	if (!event->pid && !pipeline_is_writing(&own->pipeline, 0, path))
		return false;
	file = piped_file_at(own, path);
	if (file->is_log)
		return true;
	file->is_log = ++file->echoes > MOST_ECHOES ||
		       pipeline_is_writing(&own->pipeline, event->pid, path);
	if (file->is_log)
		complain("the watch leaves out writes to %s, to which its output is piped",
			 event->path);
	return file->is_log;
}

bool own_output_made(struct own_output *own, const struct target *target,
		     const struct rootcache_event *event)
{
	const enum rootcache_event_type type = event->type;

	own->is_stale |= type == ROOTCACHE_EVENT_RENAME || type == ROOTCACHE_EVENT_MOVED_IN ||
			 type == ROOTCACHE_EVENT_MOVED_OUT || type == ROOTCACHE_EVENT_DELETE ||
			 type == ROOTCACHE_EVENT_ROOT_MOVED;
	if ((type == ROOTCACHE_EVENT_MODIFY || type == ROOTCACHE_EVENT_CLOSE_WRITE) &&
	    (event->is_own || is_redirected_to(own, target->place.path, event->path) ||
	     is_piped_to(own, target->place.path, event)))
		return true;
	if (own->next_piped && !pipeline_feeds(&own->pipeline, event->pid))
		for (size_t i = 0; i < ARRAY_SIZE(own->piped); i++)
			own->piped[i].echoes = 0;
	return false;
}

void own_output_free(struct own_output *own)
{
	free(own->files[0]);
	free(own->files[1]);
	for (size_t i = 0; i < ARRAY_SIZE(own->piped); i++)
		free(own->piped[i].path);
}
