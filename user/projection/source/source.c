#include "projection/source/source.h"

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
#include "projection/locks.h"
#include "projection/source/caller.h"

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

bool source_is_node(const struct source_stat *seen, const struct node *node)
{
	return seen->attr.st_ino == node->inode && seen->attr.st_dev == node->device &&
	       seen->birth == node->birth && (seen->attr.st_mode & S_IFMT) == node->type;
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

static int follow(const struct source *source, const struct node *node, const char *path,
		  bool afresh, struct source_stat *seen)
{
	int fd = path ? source_walk(source, path) : -ENOENT, result;

	if (fd < 0)
		return fd == -ENOENT || fd == -ENOTDIR || fd == -ELOOP ? -ESTALE : fd;
	result = afresh ? source_look_afresh(source, fd, "", seen)
			: source_look(source, fd, "", seen);
	if (!result && source_is_node(seen, node))
		return fd;
	close(fd);
	return !result || result == -ENOENT ? -ESTALE : result;
}

static int follow_any(struct projection *projection, const struct node *node,
		      struct source_stat *seen)
{
	__attribute__((cleanup(node_paths_free))) struct node_paths names;
	int fd = -ESTALE;

	HOLD_SHARED(&projection->nodes.renames);
	nodes_paths(&projection->nodes, node, &names);
	for (size_t i = 0; i < names.count && fd < 0; i++)
		fd = follow(&projection->source, node, names.paths[i].text, false, seen);
	return fd;
}

int source_reach_open(struct node *node)
{
	HOLD(&node->file.lock);
	return node->file.opens ? CHECKED(fcntl(node->file.anchor, F_DUPFD_CLOEXEC, 0)) : -ESTALE;
}

int source_reach(fuse_req_t request, struct node *node, struct source_stat *seen)
{
	struct projection *projection = projection_of(request);
	int fd = source_reach_open(node), result;

	if (fd >= 0) {
		result = source_look(&projection->source, fd, "", seen);
		if (result)
			close(fd);
		return result ?: fd;
	}
	fd = follow_any(projection, node, seen);
	if (fd != -EACCES)
		return fd;

	/* A server may grant a user what it denies to root. */
	AS_CALLER(request);
	return follow_any(projection, node, seen);
}

int source_reach_strictly(fuse_req_t request, struct node *node, bool just_looked_up,
			  struct source_stat *seen)
{
	__attribute__((cleanup(node_paths_free))) struct node_paths names;
	struct projection *projection = projection_of(request);
	int fd = -ESTALE;

	AS_CALLER(request);
	HOLD_SHARED(&projection->nodes.renames);
	nodes_paths(&projection->nodes, node, &names);
	if (names.more_trusted && !just_looked_up)
		return -ESTALE;
	for (size_t i = 0; i < names.count; i++) {
		if (fd >= 0 && (just_looked_up || !names.paths[i].trusted))
			continue;
		close_indirect(&fd);
		fd = follow(&projection->source, node, names.paths[i].text, true, seen);
		if (fd < 0 && names.paths[i].trusted)
			break;
	}
	/* The caller may be working inside a directory whose ancestors it cannot search. */
	return fd == -EACCES ? -ESTALE : fd;
}

int source_reopen(int fd, int flags)
{
	return CHECKED(open(path_fd_link(fd).path, flags | O_CLOEXEC));
}
