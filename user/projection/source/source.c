/* What the source's file system guarantees, and opening paths beneath it. */
#include "projection/source/source.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <sys/vfs.h>

#include "base/alloc.h"
#include "base/path.h"

#define ZFS_SUPER_MAGIC 0x2fc12fc1

/* Any other file system is assumed to be none of these things. */
static const struct {
	uint32_t magic;
	bool local;
	bool stable_inodes;
	bool multigrain;
} file_systems[] = {
	{ EXT4_SUPER_MAGIC, true, true, true },	       { XFS_SUPER_MAGIC, true, true, true },
	{ BTRFS_SUPER_MAGIC, true, true, true },       { TMPFS_MAGIC, true, true, true },
	{ F2FS_SUPER_MAGIC, true, true, false },       { ZFS_SUPER_MAGIC, true, true, false },
	{ OVERLAYFS_SUPER_MAGIC, true, false, false }, { NFS_SUPER_MAGIC, false, true, false },
};

static bool kernel_has_multigrain_times(void)
{
	struct utsname system;

	return !uname(&system) && strverscmp(system.release, "6.13") >= 0;
}

int source_open(struct source *source, const char *path, struct error *error)
{
	struct statfs status;

	*source = (struct source){ .root = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC) };
	if (source->root < 0 || fstatfs(source->root, &status))
		return fail(error, errno, "cannot open the source %s: %m", path);
	for (size_t i = 0; i < ARRAY_SIZE(file_systems); i++) {
		if (file_systems[i].magic != (uint32_t)status.f_type)
			continue;
		source->local = file_systems[i].local;
		source->stable_inodes = file_systems[i].stable_inodes;
		source->exact_times = file_systems[i].multigrain && kernel_has_multigrain_times();
	}
	return 0;
}

int source_look(const struct source *source, int at, const char *name, struct source_stat *seen)
{
	return source_stat_take(at, name, 0, source->local && source->stable_inodes, seen);
}

int source_look_afresh(const struct source *source, int at, const char *name,
		       struct source_stat *seen)
{
	return source_stat_take(at, name, AT_STATX_FORCE_SYNC,
				source->local && source->stable_inodes, seen);
}

static int open_beneath(int at, const char *path)
{
	struct open_how how = {
		.flags = O_PATH | O_NOFOLLOW | O_CLOEXEC,
		.resolve = RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS,
	};

	return (int)CHECKED(syscall(SYS_openat2, at, path, &how, sizeof(how)));
}

int source_walk(const struct source *source, const char *path)
{
	AUTO_CLOSE int reached = -1;
	int at = source->root;

	while (strnlen(path, PATH_MAX) == PATH_MAX) {
		const char *cut = memrchr(path, '/', PATH_MAX - 1);
		AUTO_FREE char *part = cut ? must(strndup(path, cut - path)) : NULL;

		at = part ? open_beneath(at, part) : -ENAMETOOLONG;
		if (at < 0)
			return at;
		close_indirect(&reached);
		reached = at;
		path = cut + 1;
	}
	return open_beneath(at, path);
}

int source_reopen(int fd, int flags)
{
	return CHECKED(open(path_fd_link(fd).path, flags | O_CLOEXEC));
}
