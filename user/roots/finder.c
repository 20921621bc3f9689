/* Looking for a root by its path, by the mount table and by file handle. */
#include "roots/finder.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "roots/signature.h"

static bool is_the_root(struct kernel *kernel, const struct root *root, int fd,
			const struct identity *found, struct mount_table *mounts)
{
	struct rootcache_mark mark = kernel_mark(kernel, found);
	struct signature signature = { 0 };
	bool matches;

	if (!found->is_directory || found->is_dead)
		return false;
	if (root->hold.number)
		return found->address == root->identity.address;
	/* Adopted marks know best, unless their keys are ambiguous. */
	if (mark.root.handle && (!mark.address || mark.root.handle != root->handle))
		return mark.root.handle == root->handle;
	signature_take(fd, found, mounts, &signature);
	matches = signature_matches(&root->signature, &signature);
	signature_free(&signature);
	return matches;
}

static int try_path(struct kernel *kernel, struct root *root, const char *path,
		    struct mount_table *mounts)
{
	int fd = path_open(AT_FDCWD, path, O_PATH | O_DIRECTORY);
	struct identity found;
	char *real_path;

	if (fd < 0)
		return -ENOENT;
	path_settle_inode_number(fd);
	if (kernel_identify(kernel, fd, &found) || !is_the_root(kernel, root, fd, &found, mounts)) {
		close(fd);
		return -ENOENT;
	}
	/* A symbolic link may have taken the old name. */
	real_path = path_of_fd(fd);
	if (real_path) {
		free(root->path);
		root->path = real_path;
	}
	root->moved = false;
	if (!root->hold.number)
		root->identity = found;
	root->identity.generation = found.generation;
	return fd;
}

static int try_location(struct kernel *kernel, struct root *root, const struct mount_entry *mount,
			struct mount_table *mounts)
{
	const char *rest = root->location ? path_below(mount->root, root->location) : NULL;
	AUTO_FREE char *path = rest ? xformat("%s/%s", mount->point, rest) : NULL;

	return path ? try_path(kernel, root, path, mounts) : -ENOENT;
}

static char *path_by_file_handle(const struct signature *signature, const char *mount_point)
{
	size_t size = signature->file_handle.length;
	AUTO_FREE struct file_handle *handle = xcalloc(1, sizeof(*handle) + size);
	AUTO_CLOSE int mount = size ? path_open(AT_FDCWD, mount_point, O_RDONLY | O_DIRECTORY) : -1;

	if (mount < 0)
		return NULL;
	handle->handle_bytes = size;
	handle->handle_type = signature->file_handle_type;
	memcpy(handle->f_handle, signature->file_handle.data, size);

	AUTO_CLOSE int fd = open_by_handle_at(mount, handle, O_PATH | O_CLOEXEC);

	return fd < 0 ? NULL : path_of_fd(fd);
}

static bool has_type(const struct mount_entry *mount, uint32_t magic)
{
	switch (magic) {
	case EXT4_SUPER_MAGIC:
		return !strncmp(mount->type, "ext", strlen("ext"));
	case XFS_SUPER_MAGIC:
		return !strcmp(mount->type, "xfs");
	case BTRFS_SUPER_MAGIC:
		return !strcmp(mount->type, "btrfs");
	default:
		return strstr(mount->type, "tmpfs");
	}
}

/* Opens only mounts of the root's own local type, so a dead network mount cannot hang it. */
static bool mount_has_uuid_of(struct kernel *kernel, const struct root *root,
			      const struct mount_entry *mount, struct mount_table *mounts)
{
	struct signature signature = { 0 };
	struct identity identity;
	bool same;

	if (!filesystem_has_lasting_keys(root->signature.magic) ||
	    !has_type(mount, root->signature.magic))
		return false;

	AUTO_CLOSE int fd = path_open(AT_FDCWD, mount->point, O_PATH);

	if (fd < 0 || kernel_identify(kernel, fd, &identity) ||
	    identity.key.device != mount->device)
		return false;
	signature_take(fd, &identity, mounts, &signature);
	same = !strcmp(signature.filesystem, root->signature.filesystem);
	signature_free(&signature);
	return same;
}

int finder_open(struct kernel *kernel, struct root *root, struct mount_table *mounts)
{
	int fd = try_path(kernel, root, root->path, mounts);

	if (fd < 0)
		mounts_read(mounts);
	for (size_t i = 0; fd < 0 && i < mounts->count; i++) {
		const struct mount_entry *mount = &mounts->entries[i];

		if (root->hold.number ? mount->device != root->identity.key.device
				      : !mount_has_uuid_of(kernel, root, mount, mounts))
			continue;
		fd = try_location(kernel, root, mount, mounts);
		if (fd < 0) {
			AUTO_FREE char *path = path_by_file_handle(&root->signature, mount->point);

			fd = path ? try_path(kernel, root, path, mounts) : -ENOENT;
		}
	}
	return fd;
}

bool finder_sees_filesystem(struct kernel *kernel, const struct root *root,
			    struct mount_table *mounts)
{
	mounts_read(mounts);
	for (size_t i = 0; i < mounts->count; i++) {
		const struct mount_entry *mount = &mounts->entries[i];
		AUTO_FREE char *name = signature_name_of_mount(mount);

		/* A mount of another subtree or subvolume says nothing about this directory. */
		if (root->location && !path_below(mount->root, root->location))
			continue;
		if (mount_has_uuid_of(kernel, root, mount, mounts) ||
		    (!strcmp(name, root->signature.filesystem) &&
		     path_below(mount->point, root->path)))
			return true;
	}
	return false;
}
