/* Finding a repository and its owner, and reading and writing its configuration through git. */
#include "changes/git/repository.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <poll.h>
#include <pwd.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/error.h"

enum {
	OUTPUT_LIMIT = 100 << 20,
	MOST_WORDS = 8,
	NO_GROUP = 65534,
	LOCK_TRIES = 100,
	LOCK_PAUSE_MS = 50,
	GIT_CANNOT_LOCK = 255,
	GIT_NO_SUCH_KEY = 5 /* from --unset-all */
};

/* For root to give itself up for good. False after saying why not. */
static bool become_owner(const struct repository *repository)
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

static bool prepare_child(const struct repository *repository, int output)
{
	static const char *const places[] = { "GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR",
					      "GIT_INDEX_FILE" };

	for (size_t i = 0; repository->is_plain && i < ARRAY_SIZE(places); i++)
		unsetenv(places[i]);
	/* As they were given, they may be relative to another directory. */
	if (!repository->is_plain && repository->git_directory) {
		setenv("GIT_DIR", repository->git_directory, true);
		setenv("GIT_WORK_TREE", repository->top, true);
	}
	if (repository->is_quiet)
		dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
	return dup2(output, STDOUT_FILENO) >= 0 && become_owner(repository);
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
	/* If it is inherited as ignored, no status is kept. */
	signal(SIGCHLD, SIG_DFL);
	pid = fork();
	if (!pid && !prepare_child(repository, ends[1]))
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
	if (pid < 0 || TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) < 0 || !WIFEXITED(status))
		return EXIT_ERROR;
	return WEXITSTATUS(status);
}

char *repository_ask(const struct repository *repository, const char *const *words)
{
	AUTO_BUFFER struct buffer printed = { 0 };

	if (repository_git(repository, words, &printed))
		return NULL;
	return printed.length ? must(strndup(printed.data, printed.length - 1)) : xstrdup("");
}

char *repository_get(const struct repository *repository, const char *key)
{
	return GIT_LINE(repository, "config", "--local", "--get", key);
}

char *repository_get_effective(const struct repository *repository, const char *key)
{
	return GIT_LINE(repository, "config", "--get", key);
}

bool repository_is_set(const struct repository *repository, const char *key)
{
	AUTO_FREE char *value = GIT_LINE(repository, "config", "--type=bool", "--get", key);

	return value && !strcmp(value, "true");
}

bool repository_has_monitor_socket(const struct repository *repository)
{
	AUTO_FREE char *features = GIT_LINE(repository, "version", "--build-options");

	return features && strstr(features, "fsmonitor--daemon");
}

static int try_to_set(const struct repository *repository, const char *key, const char *value)
{
	return GIT(repository, NULL, "config", "--local", value ? "--replace-all" : "--unset-all",
		   key, value);
}

int repository_set(const struct repository *repository, const char *key, const char *value)
{
	struct repository quiet = *repository;
	int status;

	quiet.is_quiet = true;
	for (int tries = 1;
	     (status = try_to_set(&quiet, key, value)) == GIT_CANNOT_LOCK && tries < LOCK_TRIES;
	     tries++)
		poll(NULL, 0, LOCK_PAUSE_MS);
	/* For git to say why. */
	if (status && (value || status != GIT_NO_SUCH_KEY))
		status = try_to_set(repository, key, value);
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

void repository_begin(struct repository *repository, const char *directory)
{
	repository->top = xstrdup(directory);
	if (!geteuid())
		find_owner(repository);
}

bool repository_find(const char *directory, struct repository *repository)
{
	struct stat status;
	char *top;

	repository_begin(repository, directory);
	top = GIT_LINE(repository, "rev-parse", "--show-toplevel");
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

bool repository_find_as_owner(const char *directory, struct repository *repository)
{
	if (!repository_find(directory, repository) || !become_owner(repository))
		return false;
	repository->owner = 0;
	return true;
}

void repository_free(struct repository *repository)
{
	free(repository->top);
	free(repository->git_directory);
}
