/* Opening and making files without following another user's links. */
#include "trust/files.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "trust/links.h"

static int create(const char *path, int flags, mode_t mode)
{
	AUTO_FREE char *for_folder = xstrdup(path);
	AUTO_FREE char *for_name = xstrdup(path);
	AUTO_CLOSE int folder = links_open(dirname(for_folder), O_PATH);
	int fd;

	if (folder < 0)
		return folder;
	fd = openat(folder, basename(for_name), flags | O_EXCL | O_CLOEXEC, mode);
	return fd < 0 ? -errno : fd;
}

int trusted_open(const char *path, int flags, mode_t mode, struct error *error)
{
	const int fd = flags & O_CREAT ? create(path, flags, mode) : links_open(path, flags);

	if (fd == -EFOREIGN_LINK)
		return fail(error, ELOOP, "%s " FOREIGN_LINK_ADVICE, path);
	return fd < 0 ? fail(error, -fd, "cannot open %s: %m", path) : fd;
}

bool trusted_is_own_file(int fd)
{
	struct stat status;

	return !fstat(fd, &status) && S_ISREG(status.st_mode) && status.st_uid == geteuid() &&
	       status.st_nlink <= 1;
}
