/* Finding a repository and its owner, and reading and writing its configuration through git. */
#include "changes/git/repository.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/error.h"

enum {
	OUTPUT_LIMIT = 1 << 20,
	MOST_WORDS = 8,
	NO_GROUP = 65534,
	GIT_NO_SUCH_KEY = 5 /* from --unset-all */
};

bool repository_become_owner(const struct repository *repository)
{
	const uid_t owner = repository->owner;
	const struct passwd *account = owner ? getpwuid(owner) : NULL;
	const gid_t group = account ? account->pw_gid : repository->group ?: NO_GROUP;

	if (!owner)
		return true;
	setenv("HOME", account ? account->pw_dir : "/nonexistent", true);
	unsetenv("XDG_CONFIG_HOME");
	if ((account ? initgroups(account->pw_name, group) : setgroups(0, NULL)) ||
	    setresgid(group, group, group) || setresuid(owner, owner, owner))
		return !complain("%s: cannot become its owner, user %u: %m; run this as that user",
				 repository->top, owner);
	return true;
}

int repository_git(const struct repository *repository, const char *const *words,
		   struct buffer *output)
{
	const char *argv[MOST_WORDS + 4] = { "git", "-C", repository->top };
	AUTO_BUFFER struct buffer unwanted = { 0 };
	int ends[2], status;
	pid_t pid;

	for (size_t i = 0; i < MOST_WORDS && words[i]; i++)
		argv[i + 3] = words[i];
	if (pipe2(ends, O_CLOEXEC))
		return complain("cannot make a pipe: %m");
	pid = fork();
	if (!pid && (dup2(ends[1], STDOUT_FILENO) < 0 || !repository_become_owner(repository)))
		_exit(EXIT_ERROR);
	if (!pid)
		execvp("git", (char *const *)argv);
	if (pid <= 0)
		complain("cannot run git: %m; install it, or put it on the PATH");
	if (!pid)
		_exit(EXIT_ERROR);
	close(ends[1]);
	buffer_read_all(output ?: &unwanted, ends[0], OUTPUT_LIMIT);
	close(ends[0]);
	if (pid < 0 || waitpid(pid, &status, 0) < 0 || !WIFEXITED(status))
		return EXIT_ERROR;
	return WEXITSTATUS(status);
}

/* What git printed, less the newline; NULL if it failed. */
static char *line_of(int status, const struct buffer *printed)
{
	return status		 ? NULL
	       : printed->length ? must(strndup(printed->data, printed->length - 1))
				 : xstrdup("");
}

char *repository_get(const struct repository *repository, const char *key)
{
	AUTO_BUFFER struct buffer printed = { 0 };

	return line_of(GIT(repository, &printed, "config", "--local", "--get", key), &printed);
}

char *repository_get_effective(const struct repository *repository, const char *key)
{
	AUTO_BUFFER struct buffer printed = { 0 };

	return line_of(GIT(repository, &printed, "config", "--get", key), &printed);
}

int repository_set(const struct repository *repository, const char *key, const char *value)
{
	int status = GIT(repository, NULL, "config", "--local",
			 value ? "--replace-all" : "--unset-all", key, value);

	if (!status || (!value && status == GIT_NO_SUCH_KEY))
		return EXIT_OK;
	return complain(
		"%s: git cannot change %s; check that its owner may write its configuration",
		repository->top, key);
}

/* Whoever owns the nearest .git, or else the directory that it is in, decides what git does. */
static void find_owner(struct repository *repository)
{
	AUTO_FREE char *path = realpath(repository->top, NULL);
	struct stat status;

	for (char *slash = path ? strchr(path, '\0') : NULL; slash; slash = strrchr(path, '/')) {
		*slash = '\0';

		AUTO_FREE char *dot_git = xformat("%s/.git", path);

		if (lstat(dot_git, &status) ||
		    (!status.st_uid && stat(*path ? path : "/", &status)))
			continue;
		repository->owner = status.st_uid;
		repository->group = status.st_gid;
		return;
	}
}

bool repository_find(const char *directory, struct repository *repository)
{
	AUTO_BUFFER struct buffer printed = { 0 };
	struct stat status;
	char *top;

	repository->top = xstrdup(directory);
	if (!geteuid())
		find_owner(repository);
	top = line_of(GIT(repository, &printed, "rev-parse", "--show-toplevel"), &printed);
	if (!top)
		return !complain("%s: git finds no working tree there; name a directory in one",
				 directory);
	free(repository->top);
	repository->top = top;
	/* core.worktree could name any directory for root to register. */
	if (repository->owner && (stat(top, &status) || status.st_uid != repository->owner))
		return !complain(
			"%s: this work tree and its repository have different owners; give both to one",
			top);
	return true;
}

void repository_free(struct repository *repository)
{
	free(repository->top);
}
