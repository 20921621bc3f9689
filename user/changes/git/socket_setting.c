/* Setting core.fsmonitor for a server, minding it, and putting the hook back. */
#include "changes/git/socket_setting.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>

#include "base/alloc.h"
#include "base/error.h"
#include "base/path.h"
#include "changes/git/setup.h"

#define SETTING "core.fsmonitor"

enum {
	GIT_NOT_SET = 1
};

int socket_setting_join(struct socket_setting *setting, const struct repository *repository)
{
	AUTO_FREE char *path =
		GIT_LINE(repository, "rev-parse", "--path-format=absolute", "--git-common-dir");

	setting->common_directory = path ? path_open(AT_FDCWD, path, O_PATH) : -ENOENT;
	if (setting->common_directory < 0)
		return complain("%s: cannot open its repository: %s; use the hook", repository->top,
				strerror(-setting->common_directory));
	/* The directory itself is locked by the main work tree's server. */
	setting->servers = path_open(setting->common_directory, "refs", O_RDONLY | O_DIRECTORY);
	flock(setting->servers, LOCK_SH);
	setting->hook = git_installed_hook(repository);
	if (!setting->hook)
		return complain(
			"%s: git does not use the hook here; run 'rootcache fsmonitor --install' first",
			repository->top);
	return EXIT_OK;
}

int socket_setting_claim(const struct repository *repository)
{
	return repository_set(repository, SETTING, "true");
}

static struct repository where_it_is_now(const struct socket_setting *setting)
{
	char *path = path_of_fd(setting->common_directory) ?: xstrdup("/nonexistent");

	return (struct repository){ .top = path, .git_directory = xstrdup(path) };
}

/*
 * Not if git cannot tell, as while the file has a syntax error. git is given a descriptor, because
 * it says "not set" if a rename takes the file from its path.
 */
static bool is_something_else(const struct socket_setting *setting)
{
	AUTO_CLOSE int inherited = dup(setting->common_directory);
	AUTO_REPOSITORY struct repository repository = {
		.top = xstrdup(path_fd_link(inherited).path),
		.git_directory = xstrdup("."),
		.is_quiet = true,
	};
	AUTO_BUFFER struct buffer value = { 0 };
	int status;

	status = GIT(&repository, &value, "config", "--local", "--type=bool-or-str", "--get",
		     SETTING);
	return status ? status == GIT_NOT_SET : !value.length || strcmp(value.data, "true\n") != 0;
}

int socket_setting_leave(const struct socket_setting *setting)
{
	AUTO_REPOSITORY struct repository repository = where_it_is_now(setting);
	int status = EXIT_OK;

	flock(setting->servers, LOCK_UN);
	if (flock(setting->servers, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK)
		return EXIT_OK;
	if (!faccessat(setting->common_directory, "config", F_OK, 0) && !is_something_else(setting))
		status = repository_set(&repository, SETTING, setting->hook);
	flock(setting->servers, LOCK_UN);
	return status;
}

bool socket_setting_is_lost(struct socket_setting *setting)
{
	const struct stat last = setting->file;
	const struct stat *now = &setting->file;

	return !fstatat(setting->common_directory, "config", &setting->file, 0) &&
	       (now->st_ino != last.st_ino || now->st_size != last.st_size ||
		memcmp(&now->st_ctim, &last.st_ctim, sizeof(last.st_ctim)) != 0) &&
	       is_something_else(setting);
}

void socket_setting_free(struct socket_setting *setting)
{
	close_indirect(&setting->common_directory);
	close_indirect(&setting->servers);
	free(setting->hook);
}
