/* Reading a file again only if its status has changed, or cannot be relied on yet. */
#include "changes/git/file_copy.h"

#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"

enum {
	FILE_LIMIT = 100 << 20, /* git's own for an ignore file */
	COARSEST_TIMES_SECONDS = 2
};

static bool is_same(const struct stat *a, const struct stat *b)
{
	return a->st_mode == b->st_mode && a->st_dev == b->st_dev && a->st_ino == b->st_ino &&
	       a->st_size == b->st_size && !memcmp(&a->st_ctim, &b->st_ctim, sizeof(a->st_ctim)) &&
	       !memcmp(&a->st_mtim, &b->st_mtim, sizeof(a->st_mtim));
}

bool file_copy_renew(struct file_copy *copy)
{
	const time_t now = realtime_ns() / NS_PER_SECOND;
	AUTO_CLOSE int found =
		path_open(AT_FDCWD, copy->path, O_PATH | (copy->follows_links ? 0 : O_NOFOLLOW));
	AUTO_BUFFER struct buffer before = { 0 };
	AUTO_CLOSE int fd = -1;
	struct stat status = { 0 };
	bool is_other_kind;

	if (found >= 0)
		fstat(found, &status);
	if (!copy->is_young && is_same(&status, &copy->status))
		return false;
	is_other_kind = (status.st_mode ^ copy->status.st_mode) & S_IFMT;
	before = copy->content;
	copy->content = (struct buffer){ 0 };
	copy->status = status;
	copy->is_young =
		S_ISREG(status.st_mode) && llabs(now - status.st_ctime) <= COARSEST_TIMES_SECONDS;
	/* The files of /proc have no size, and reading one can have effects. */
	if (S_ISREG(status.st_mode) && status.st_size)
		fd = open(path_fd_link(found).path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (fd >= 0 && buffer_read_all(&copy->content, fd, FILE_LIMIT))
		buffer_free(&copy->content);
	return is_other_kind || before.length != copy->content.length ||
	       (before.length && memcmp(before.data, copy->content.data, before.length) != 0);
}

void file_copy_begin(struct file_copy *copy, char *path, bool follows_links)
{
	*copy = (struct file_copy){ .follows_links = follows_links };
	copy->path = path;
	file_copy_renew(copy);
}

void file_copy_free(struct file_copy *copy)
{
	free(copy->path);
	buffer_free(&copy->content);
	*copy = (struct file_copy){ 0 };
}
