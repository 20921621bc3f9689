/* Forking, preparing the child, and learning whether it could run its program. */
#include "process/command.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "process/sudo_user.h"

/* Returns only if that fails, with errno set. */
static void become(char **words, int flags, int parent)
{
	sigset_t none;

	/* The parent ends its half of the socket when it has done its part. */
	if (TEMP_FAILURE_RETRY(read(parent, &(char){ 0 }, 1)) < 0 ||
	    ((flags & COMMAND_PRINTS_TO_ERROR) && dup2(STDERR_FILENO, STDOUT_FILENO) < 0) ||
	    sudo_user_become())
		return;
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	execvp(words[0], words);
}

pid_t command_start_prepared(char **words, int flags, void (*prepare)(void *context, pid_t child),
			     void *context)
{
	int ends[2], cause;
	pid_t child;

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return -errno;
	child = fork();
	cause = child < 0 ? errno : 0;
	close(ends[!!child]);
	if (child > 0 && (flags & COMMAND_OWN_GROUP))
		setpgid(child, child);
	if (child >= 0 && prepare)
		prepare(context, child);
	if (!child) {
		become(words, flags, ends[1]);
		cause = errno;
		_exit(write(ends[1], &cause, sizeof(cause)) < 0);
	}
	shutdown(ends[0], SHUT_WR);
	if (child > 0 && TEMP_FAILURE_RETRY(read(ends[0], &cause, sizeof(cause))) > 0)
		waitpid(child, NULL, 0);
	close(ends[0]);
	return cause ? -cause : child;
}

pid_t command_start(char **words, int flags)
{
	return command_start_prepared(words, flags, NULL, NULL);
}

static bool is_program(const char *path)
{
	struct stat status;

	return !stat(path, &status) && S_ISREG(status.st_mode) && !access(path, X_OK);
}

bool command_exists(const char *name)
{
	AUTO_FREE char *folders = xstrdup(getenv("PATH") ?: "/bin:/usr/bin");

	if (strchr(name, '/'))
		return is_program(name);
	for (char *rest = folders, *folder; (folder = strsep(&rest, ":"));) {
		AUTO_FREE char *path = xformat("%s/%s", *folder ? folder : ".", name);

		if (is_program(path))
			return true;
	}
	return false;
}
