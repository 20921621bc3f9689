/* Recognising writes to standard output and error, by process and by path. */
#include "changes/commands/own_output.h"

#include <string.h>

#include "base/alloc.h"
#include "base/path.h"

void own_output_begin(struct own_output *own)
{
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

bool own_output_made(struct own_output *own, const struct target *target,
		     const struct change *change)
{
	if (change->type == CHANGE_RENAME || change->type == CHANGE_MOVED_IN ||
	    change->type == CHANGE_MOVED_OUT || change->type == CHANGE_DELETE) {
		own->is_stale = true;
		return false;
	}
	if (change->type != CHANGE_MODIFY && change->type != CHANGE_CLOSE_WRITE)
		return false;
	if (change->pid && change->pid == stream_own_pid(target->stream))
		return true;
	/* The command writes there too, under other pids. */
	for (size_t i = 0; i < ARRAY_SIZE(own->files); i++) {
		const char *rest;

		if (own->files[i] && own->is_stale) {
			free(own->files[i]);
			own->files[i] = path_of_fd(STDOUT_FILENO + (int)i);
		}
		rest = own->files[i] ? path_below(target->mounts.path, own->files[i]) : NULL;
		if (rest && !strcmp(rest, change->path))
			return true;
	}
	own->is_stale = false;
	return false;
}

void own_output_free(struct own_output *own)
{
	free(own->files[0]);
	free(own->files[1]);
}
