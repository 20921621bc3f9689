/* A cgroup's id is its inode number, and its file handle too. */
#include "base/cgroups.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "base/alloc.h"
#include "base/path.h"

enum {
	FILEID_KERNFS = 0xfe,
	TOP_CGROUP = 1
};

/* A container may have its own part of the hierarchy mounted before the whole. */
void cgroups_open(struct cgroups *cgroups)
{
	*cgroups = (struct cgroups){ .fd = -1 };
	mounts_read(&cgroups->mounts);
	for (size_t i = 0; i < cgroups->mounts.count && !cgroups->is_whole; i++) {
		const struct mount_entry *mount = &cgroups->mounts.entries[i];
		const int fd = strcmp(mount->type, "cgroup2")
				       ? -1
				       : path_open(AT_FDCWD, mount->point, O_RDONLY | O_DIRECTORY);
		struct statfs filesystem;
		struct stat top;
		/* Another file system may have been mounted over it. */
		const bool is_cgroups = fd >= 0 && !fstatfs(fd, &filesystem) &&
					filesystem.f_type == CGROUP2_SUPER_MAGIC &&
					!fstat(fd, &top);

		cgroups->is_whole = is_cgroups && top.st_ino == TOP_CGROUP;
		if (!is_cgroups || (cgroups->fd >= 0 && !cgroups->is_whole)) {
			close_indirect(&fd);
			continue;
		}
		close_indirect(&cgroups->fd);
		cgroups->fd = fd;
		cgroups->mount = mount;
	}
}

static int open_cgroup(const struct cgroups *cgroups, uint64_t id)
{
	AUTO_FREE struct file_handle *handle = xcalloc(1, sizeof(*handle) + sizeof(id));
	int fd;

	handle->handle_bytes = sizeof(id);
	handle->handle_type = FILEID_KERNFS;
	memcpy(handle->f_handle, &id, sizeof(id));
	fd = open_by_handle_at(cgroups->fd, handle, O_PATH | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}

bool cgroups_has_ended(const struct cgroups *cgroups, uint64_t id)
{
	AUTO_CLOSE int fd = cgroups->fd < 0 ? -ENODEV : open_cgroup(cgroups, id);

	return fd == -ESTALE;
}

static char *resolve_cgroup(const struct cgroups *cgroups, uint64_t id)
{
	AUTO_CLOSE int fd = open_cgroup(cgroups, id);
	AUTO_FREE char *path = fd < 0 ? NULL : path_of_fd(fd);
	const char *rest = path ? path_below(cgroups->mount->point, path) : NULL;

	return rest ? xformat("/%s", rest) : NULL;
}

char *cgroups_path(struct cgroups *cgroups, uint64_t id)
{
	if (cgroups->fd >= 0 && id != cgroups->last_id) {
		free(cgroups->last_path);
		cgroups->last_path = resolve_cgroup(cgroups, id);
		cgroups->last_id = id;
	}
	return cgroups->last_path ? xstrdup(cgroups->last_path) : NULL;
}

int cgroups_find(const struct cgroups *cgroups, const char *path, uint64_t *id)
{
	const char *rest = cgroups->fd < 0 ? NULL : path_below(cgroups->mount->point, path);
	AUTO_FREE char *within = xformat("./%s", rest ? rest : path);
	struct stat status, top;

	if (cgroups->fd < 0)
		return -ENODEV;
	if (fstatat(cgroups->fd, within, &status, 0) || fstat(cgroups->fd, &top))
		return -errno;
	if (status.st_dev != top.st_dev)
		return -EXDEV;
	*id = status.st_ino;
	return S_ISDIR(status.st_mode) ? 0 : -ENOTDIR;
}

void cgroups_close(struct cgroups *cgroups)
{
	close_indirect(&cgroups->fd);
	free(cgroups->last_path);
	mounts_free(&cgroups->mounts);
}
