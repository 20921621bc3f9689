/* Walking down a path as it is now, and judging each directory by its mode. */
#include "roots/sight.h"

#include <fcntl.h>
#include <linux/openat2.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>

#include "base/alloc.h"
#include "base/path.h"
#include "roots/finder.h"

/* Never into another mount, which may be a user's FUSE server. */
static int open_below(int at, const char *path, size_t length)
{
	const struct open_how how = {
		.flags = O_PATH | O_DIRECTORY | O_CLOEXEC,
		.resolve = RESOLVE_NO_XDEV | RESOLVE_NO_SYMLINKS | RESOLVE_BENEATH,
	};
	AUTO_FREE char *name = length ? must(strndup(path, length)) : xstrdup(".");

	return (int)syscall(SYS_openat2, at, name, &how, sizeof(how));
}

int sight_open(struct kernel *kernel, struct root *root, const struct identity *directory)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	AUTO_CLOSE int top = root->state == ROOT_ACTIVE ? finder_open(kernel, root, &mounts) : -1;
	bool is_outside;
	AUTO_FREE char *path =
		top < 0 ? NULL : path_within_root(kernel, directory, root, &is_outside);
	int fd = path ? open_below(top, path, strlen(path)) : -1;
	struct identity found;

	if (fd < 0 || (!kernel_identify(kernel, fd, &found) && found.address == directory->address))
		return fd;
	close(fd);
	return -1;
}

/* The daemon does not know a user's groups, so what depends on them or on an ACL is closed. */
static bool may_read(int directory, uid_t uid)
{
	const mode_t for_owner = S_IRUSR | S_IXUSR, for_all = S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH;
	struct stat status;

	if (fstat(directory, &status))
		return false;
	if (status.st_uid == uid)
		return (status.st_mode & for_owner) == for_owner;
	return (status.st_mode & for_all) == for_all &&
	       getxattr(path_fd_link(directory).path, "system.posix_acl_access", NULL, 0) <= 0;
}

static bool has_number(struct kernel *kernel, int directory, uint64_t number)
{
	struct identity identity;

	return directory >= 0 && !kernel_identify(kernel, directory, &identity) &&
	       identity.key.inode == number;
}

/* Or else the user has put a directory of theirs in the place of a closed one. */
static bool is_the_same(struct kernel *kernel, int parent, const char *name, uint64_t number)
{
	if (!number || has_number(kernel, parent, number))
		return true;

	/* fanotify tells of a directory's attributes from within. */
	AUTO_CLOSE int itself = open_below(parent, name, strlen(name));

	return has_number(kernel, itself, number);
}

enum sight sight_check(struct kernel *kernel, int top, struct sighting *sighting)
{
	AUTO_CLOSE int at = top < 0 ? -1 : open_below(top, "", 0);
	const char *name = sighting->path;

	for (sighting->shown = 0; at >= 0;) {
		const size_t length = strcspn(name, "/");
		int below;

		if (!may_read(at, sighting->uid))
			return SIGHT_CLOSED;
		if (!name[length] && !is_the_same(kernel, at, name, sighting->directory))
			return SIGHT_LOST;
		below = name[length] ? open_below(at, name, length) : -1;
		/* The name of a directory that is gone is safe only if nothing can have been
		 * swapped. */
		if (below >= 0 || !name[length] || name == sighting->path)
			sighting->shown = name + length - sighting->path;
		if (!name[length])
			return SIGHT_CLEAR;
		close(at);
		at = below;
		name += length + 1;
	}
	return SIGHT_LOST;
}
