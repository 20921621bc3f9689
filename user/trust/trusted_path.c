/* A path walk that judges each symbolic link by its owner. */
#include "trust/trusted_path.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "base/alloc.h"
#include "base/path.h"

#define MOST_LINKS 40

struct walk {
	int at;
	char *rest; /* of the path */
	int links;
	bool is_exposed;
};

static int refuse_link(const char *path, const char *name, uid_t owner, struct error *error)
{
	return fail(
		error, ELOOP,
		"%s: '%s' is a symbolic link of user %u, which root does not follow; name its target",
		path, name, owner);
}

static bool lets_others_write(const struct stat *status)
{
	return status->st_uid ||
	       ((status->st_mode & (S_IWGRP | S_IWOTH)) && !(status->st_mode & S_ISVTX));
}

static int open_name(int at, const char *name, mode_t mode, struct stat *status)
{
	int fd = path_open(at, name, O_PATH | O_NOFOLLOW);

	if (fd == -ENOENT && mode)
		fd = mkdirat(at, name, mode) && errno != EEXIST
			     ? -errno
			     : path_open(at, name, O_PATH | O_NOFOLLOW);
	/* This mounts what is mounted on demand. */
	if (fd >= 0 && !fstat(fd, status) && S_ISDIR(status->st_mode)) {
		close(fd);
		fd = path_open(at, name, O_PATH | O_NOFOLLOW | O_DIRECTORY);
	}
	if (fd < 0 || !fstat(fd, status))
		return fd;
	close(fd);
	return -EIO;
}

/* Returns where to go on from. Those in /proc may lead where no path does. */
static int follow(struct walk *walk, int link, const char *name)
{
	char target[PATH_MAX] = "";
	struct statfs fs;
	char *rest;

	if (++walk->links > MOST_LINKS)
		return -ELOOP;
	if (!fstatfs(link, &fs) && fs.f_type == PROC_SUPER_MAGIC)
		return path_open(walk->at, name, O_PATH | O_DIRECTORY);
	if (readlinkat(link, "", target, sizeof(target) - 1) < 0)
		return -errno;
	rest = xformat("%s/%s", target, walk->rest);
	free(walk->rest);
	walk->rest = rest;
	return path_open(walk->at, *target == '/' ? "/" : ".", O_PATH);
}

static int step(struct walk *walk, const char *path, mode_t mode, struct error *error)
{
	const char *start = walk->rest + strspn(walk->rest, "/");
	const size_t length = strcspn(start, "/");
	AUTO_FREE char *name = length ? must(strndup(start, length)) : xstrdup(".");
	struct stat status;
	int next = open_name(walk->at, name, mode, &status);

	memmove(walk->rest, start + length, strlen(start + length) + 1);
	if (next >= 0 && !S_ISDIR(status.st_mode)) {
		AUTO_CLOSE int other = next;

		if (S_ISLNK(status.st_mode) && status.st_uid && !geteuid())
			return refuse_link(path, name, status.st_uid, error);
		next = S_ISLNK(status.st_mode) ? follow(walk, other, name) : -ENOTDIR;
	}
	if (next < 0 || fstat(next, &status))
		return fail(error, next < 0 ? -next : errno, "cannot %s %s: %m",
			    mode ? "create" : "open", path);
	close_indirect(&walk->at);
	walk->at = next;
	walk->is_exposed |= lets_others_write(&status);
	return 0;
}

int trusted_directory(const char *path, mode_t mode, bool *is_exposed, struct error *error)
{
	AUTO_FREE char *here = *path == '/' ? xstrdup("") : getcwd(NULL, 0);
	struct walk walk = { .at = path_open(AT_FDCWD, here ? "/" : ".", O_PATH),
			     .rest = xformat("%s/%s", here ?: "", path),
			     .is_exposed = !here };
	int result = 0;

	while (!result && *walk.rest)
		result = step(&walk, path, mode, error);
	free(walk.rest);
	if (result)
		close_indirect(&walk.at);
	if (is_exposed)
		*is_exposed = walk.is_exposed;
	return result ?: walk.at;
}

int trusted_open(const char *path, int flags, mode_t mode, struct error *error)
{
	AUTO_FREE char *for_folder = xstrdup(path);
	AUTO_FREE char *for_name = xstrdup(path);
	const char *name = basename(for_name);
	bool is_exposed;
	AUTO_CLOSE int folder = trusted_directory(dirname(for_folder), 0, &is_exposed, error);
	struct stat status;
	int fd;

	if (folder < 0)
		return folder;
	fd = openat(folder, name, flags | O_NOFOLLOW | O_CLOEXEC, mode);
	if (fd < 0 && errno == ELOOP && !fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW)) {
		if (!geteuid() && (status.st_uid || is_exposed))
			return refuse_link(path, name, status.st_uid, error);
		fd = openat(folder, name, flags | O_CLOEXEC, mode);
	}
	return fd < 0 ? fail(error, errno, "cannot open %s: %m", path) : fd;
}

bool trusted_is_own_file(int fd)
{
	struct stat status;

	return !fstat(fd, &status) && S_ISREG(status.st_mode) && status.st_uid == geteuid() &&
	       status.st_nlink <= 1;
}
