/* Running `rootcache hot` on top's terminal. */
#include <curses.h>
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "dashboard/terminal/top.h"

/* 0 or an errno. */
static int run_hot(const char *path, int errors, int *status)
{
	char *const arguments[] = { "rootcache", "hot", (char *)path, NULL };
	struct sigaction on_interrupt, on_stop;
	posix_spawn_file_actions_t files;
	pid_t child;
	int error;

	posix_spawn_file_actions_init(&files);
	posix_spawn_file_actions_adddup2(&files, errors, STDERR_FILENO);
	error = posix_spawn(&child, "/proc/self/exe", &files, NULL, arguments, environ);
	posix_spawn_file_actions_destroy(&files);
	if (error)
		return error;
	/* Ctrl-C is for the child, and after Ctrl-Z ncurses would draw top over it. */
	sigaction(SIGINT, &(struct sigaction){ .sa_handler = SIG_IGN }, &on_interrupt);
	sigaction(SIGTSTP, &(struct sigaction){ .sa_handler = SIG_DFL }, &on_stop);
	while (waitpid(child, status, 0) < 0 && errno == EINTR)
		;
	sigaction(SIGINT, &on_interrupt, NULL);
	sigaction(SIGTSTP, &on_stop, NULL);
	return 0;
}

/* Its last complaint, or NULL. */
static char *read_complaint(int errors)
{
	static const char lead[] = "rootcache";
	char text[4096] = { 0 };
	const char *complaint = NULL;
	char *rest = text;

	if (pread(errors, text, sizeof(text) - 1, 0) < 0)
		return NULL;
	for (const char *line; (line = strsep(&rest, "\n"));)
		if (!strncmp(line, lead, strlen(lead)))
			complaint = line;
	return complaint ? xstrdup(complaint) : NULL;
}

char *top_profile(const char *path)
{
	AUTO_CLOSE int errors = memfd_create("errors", MFD_CLOEXEC);
	int error = errors < 0 ? errno : 0;
	int status = 0;

	if (!error) {
		endwin();
		error = run_hot(path, errors, &status);
		refresh();
	}
	if (error)
		return xformat("cannot run 'rootcache hot': %s", strerror(error));
	if (!status || (WIFSIGNALED(status) && WTERMSIG(status) == SIGINT))
		return NULL;
	return read_complaint(errors)
		       ?: xstrdup("'rootcache hot' failed; run it by itself to see why");
}
