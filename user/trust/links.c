/* Walking a path one name at a time, and judging each link by its owner. */
#include "trust/links.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "base/alloc.h"
#include "base/path.h"

#define MAX_LINKS 40

struct walk {
	int at;
	char *text;
	char *rest; /* within `text` */
	int links;
	bool is_exposed;
};

static void step_to(struct walk *walk, int fd)
{
	close_indirect(&walk->at);
	walk->at = fd < 0 ? -errno : fd;
}

static void go_on_with(struct walk *walk, const char *path)
{
	char *text = xformat("%s/%s", path, walk->rest ?: "");

	free(walk->text);
	walk->text = walk->rest = text;
	if (*path == '/')
		step_to(walk, open("/", O_PATH | O_CLOEXEC));
}

static int follow(struct walk *walk, int link, const char *name, uid_t owner)
{
	char target[PATH_MAX + 1] = "";
	struct statfs system;

	if (owner && !geteuid())
		return -EFOREIGN_LINK;
	if (++walk->links > MAX_LINKS)
		return -ELOOP;
	/* The text of these need not be a path. */
	if (!fstatfs(link, &system) && system.f_type == PROC_SUPER_MAGIC)
		step_to(walk, openat(walk->at, name, O_PATH | O_CLOEXEC));
	else if (readlinkat(link, "", target, PATH_MAX) < 0)
		return -errno;
	else
		go_on_with(walk, target);
	return 0;
}

static int step(struct walk *walk, const char *name, mode_t mode_of_missing)
{
	AUTO_CLOSE int fd = openat(walk->at, name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	struct statx status;

	if (fd < 0 && errno == ENOENT && mode_of_missing &&
	    (!mkdirat(walk->at, name, mode_of_missing) || errno == EEXIST))
		fd = openat(walk->at, name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	if (fd < 0 || statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
			    STATX_TYPE | STATX_MODE | STATX_UID, &status))
		return -errno;
	if (S_ISLNK(status.stx_mode))
		return follow(walk, fd, name, status.stx_uid);
	walk->is_exposed |= status.stx_uid || ((status.stx_mode & (S_IWGRP | S_IWOTH)) &&
					       !(status.stx_mode & S_ISVTX));
	/* Only O_DIRECTORY sets off an automount. */
	step_to(walk, openat(walk->at, name,
			     O_PATH | O_NOFOLLOW | O_CLOEXEC |
				     (S_ISDIR(status.stx_mode) ? O_DIRECTORY : 0)));
	return 0;
}

int links_walk(const char *path, mode_t mode, bool *is_exposed)
{
	struct walk walk = { .at = *path == '/' ? -1 : open(".", O_PATH | O_CLOEXEC) };
	int result = *path ? 0 : -ENOENT;

	if (*path != '/' && walk.at < 0)
		return -errno;
	go_on_with(&walk, path);
	for (const char *name; !result && walk.at >= 0 && (name = strsep(&walk.rest, "/"));)
		if (*name && strcmp(name, ".") != 0)
			result = step(&walk, name, mode);
	free(walk.text);
	*is_exposed = walk.is_exposed;
	if (result)
		close_indirect(&walk.at);
	return result ?: walk.at;
}

int links_make_directories(const char *path, mode_t mode)
{
	bool is_exposed;

	return links_walk(path, mode, &is_exposed);
}

int links_open(const char *path, int flags)
{
	int fd = links_make_directories(path, 0);

	if (fd < 0 || flags == O_PATH)
		return fd;

	AUTO_CLOSE int found = fd;

	fd = open(path_fd_link(found).path, flags | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}
