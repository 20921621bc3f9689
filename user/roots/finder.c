/* Looking for a root by its path, by the mount table and by file handle. */
#include "roots/finder.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "roots/reach/mount_location.h"
#include "roots/reach/signature.h"

struct search {
	struct kernel *kernel;
	struct root *root;
	struct mount_table *mounts;
	enum asking asking;
	bool was_held_back;
	bool is_put_off; /* a question is open */
};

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

static void set_path(struct root *root, char *path)
{
	if (path && !root->first_path && strcmp(path, root->path) != 0)
		root->first_path = xstrdup(root->path);
	if (path) {
		free(root->path);
		root->path = path;
	}
	root->moved = false;
}

/* Returns the result of a call that may have asked a question. */
static int64_t note(struct search *search, int64_t result)
{
	search->was_held_back |= result == -EAGAIN;
	search->is_put_off |= result == -EINPROGRESS;
	return result;
}

static int open_path(struct search *search, const char *path)
{
	return search->is_put_off
		       ? -EINPROGRESS
		       : (int)note(search, careful_open(search->kernel, path, search->asking));
}

/* Closes `fd` unless it is the root. */
static int try_directory(struct search *search, int fd)
{
	struct root *root = search->root;
	struct identity found;
	bool is_known;

	if (fd < 0)
		return -ENOENT;
	is_known = !kernel_identify(search->kernel, fd, &found);
	/* To tell by its signature takes asking its file system. */
	if (is_known && !root->hold.number) {
		is_known = found.magic == root->signature.magic && !is_served_by_user(&found);
		is_known = is_known && note(search, careful_birth(fd, &found)) >= 0 &&
			   !kernel_identify(search->kernel, fd, &found);
	}
	if (!is_known || !is_the_root(search->kernel, root, fd, &found, search->mounts)) {
		close(fd);
		return -ENOENT;
	}
	set_path(root, path_of_fd(fd));
	if (!root->hold.number)
		root->identity = found;
	root->identity.generation = found.generation;
	return fd;
}

static int try_path(struct search *search, const char *path)
{
	return try_directory(search, open_path(search, path));
}

/* Where that mount shows the root, to be freed, or NULL. */
static char *path_in_mount(struct kernel *kernel, const struct root *root,
			   const struct mount_entry *mount)
{
	AUTO_FREE char *shown = root->location ? mount_location(kernel, mount) : NULL;
	const char *rest = shown ? path_below(shown, root->location) : NULL;

	if (!rest)
		return NULL;
	return xformat("%s%s%s", mount->point, *rest && mount->point[1] ? "/" : "", rest);
}

static int open_by_file_handle(struct search *search, const struct mount_entry *mount)
{
	const struct signature *signature = &search->root->signature;
	const size_t size = signature->file_handle.length;
	AUTO_FREE struct file_handle *handle = xcalloc(1, sizeof(*handle) + size);
	AUTO_CLOSE int top = size ? open_path(search, mount->point) : -1;
	struct identity identity;

	if (top < 0 || kernel_identify(search->kernel, top, &identity) ||
	    identity.key.device != mount->device || !may_ask(&identity, search->asking))
		return -1;
	handle->handle_bytes = size;
	handle->handle_type = signature->file_handle_type;
	memcpy(handle->f_handle, signature->file_handle.data, size);

	AUTO_CLOSE int anchor = path_open(top, ".", O_RDONLY | O_DIRECTORY);

	return anchor < 0 ? -1 : open_by_handle_at(anchor, handle, O_PATH | O_CLOEXEC);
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
			      const struct mount_entry *mount, struct mount_table *mounts,
			      enum asking asking)
{
	struct signature signature = { 0 };
	struct identity identity;
	bool same;

	if (!filesystem_has_lasting_keys(root->signature.magic) ||
	    !has_type(mount, root->signature.magic))
		return false;

	AUTO_CLOSE int fd = careful_open(kernel, mount->point, asking);

	if (fd < 0 || kernel_identify(kernel, fd, &identity) ||
	    identity.key.device != mount->device)
		return false;
	signature_take(fd, &identity, mounts, &signature);
	same = !strcmp(signature.filesystem, root->signature.filesystem);
	signature_free(&signature);
	return same;
}

static int try_mount(struct search *search, const struct mount_entry *mount)
{
	const struct root *root = search->root;

	if (root->hold.number ? mount->device != root->identity.key.device
			      : !mount_has_uuid_of(search->kernel, root, mount, search->mounts,
						   search->asking))
		return -ENOENT;

	AUTO_FREE char *located = path_in_mount(search->kernel, root, mount);
	const int fd = located ? try_path(search, located) : -ENOENT;
	AUTO_CLOSE int handled = fd < 0 ? open_by_file_handle(search, mount) : -1;
	AUTO_FREE char *path = handled < 0 ? NULL : path_of_fd(handled);

	/* No path leads to a directory that is mounted over. */
	if (path && located && !strcmp(path, located) && mounts_find(search->mounts, path) != mount)
		return try_directory(search, fcntl(handled, F_DUPFD_CLOEXEC, 0));
	return path ? try_path(search, path) : fd;
}

static int find(struct search *search)
{
	struct mount_table *mounts = search->mounts;
	const struct root *root = search->root;
	int fd = try_path(search, root->path);

	if (fd < 0)
		mounts_read(mounts);
	/* The mount that it was registered through comes first. */
	for (int above = 1; above >= 0; above--)
		for (size_t i = 0; fd < 0 && i < mounts->count; i++)
			if (!!path_below(mounts->entries[i].point, root->path) == above)
				fd = try_mount(search, &mounts->entries[i]);
	return fd;
}

int finder_open(struct kernel *kernel, struct root *root, struct mount_table *mounts,
		enum asking asking)
{
	struct search search = { kernel, root, mounts, asking, false, false };
	const int fd = find(&search);

	if (fd >= 0)
		return fd;
	return search.is_put_off ? -EINPROGRESS : search.was_held_back ? -EAGAIN : -ENOENT;
}

/* Its path in the mount that it was last seen through, or else in the first that shows it. */
static char *reckon_path(struct kernel *kernel, const struct root *root,
			 const struct mount_table *mounts)
{
	char *first = NULL;

	for (size_t i = 0; i < mounts->count; i++) {
		const struct mount_entry *mount = &mounts->entries[i];
		AUTO_FREE char *path = mount->device == root->identity.key.device
					       ? path_in_mount(kernel, root, mount)
					       : NULL;

		if (path && (!first || path_below(mount->point, root->path))) {
			free(first);
			first = xstrdup(path);
		}
	}
	return first;
}

int finder_check(struct kernel *kernel, struct root *root, struct mount_table *mounts)
{
	struct search search = { kernel, root, mounts, ASK_NO_SERVER, false, false };
	const int fd = find(&search);

	/* If it is out of this mount namespace's sight, the last known path has to do. */
	if (fd < 0 && !search.is_put_off)
		set_path(root, search.was_held_back ? reckon_path(kernel, root, mounts) : NULL);
	return fd;
}

bool finder_mount_may_show(struct kernel *kernel, const struct root *root,
			   const struct mount_entry *mount, struct mount_table *mounts,
			   enum asking asking)
{
	AUTO_FREE char *name = signature_name_of_mount(mount);

	/* A mount of another subtree or subvolume says nothing about this directory. */
	if (root->location && !mount_is_nfs(mount) && !path_below(mount->root, root->location))
		return false;
	return mount_has_uuid_of(kernel, root, mount, mounts, asking) ||
	       (!strcmp(name, root->signature.filesystem) && path_below(mount->point, root->path));
}

bool finder_sees_filesystem(struct kernel *kernel, const struct root *root,
			    struct mount_table *mounts, enum asking asking)
{
	mounts_read(mounts);
	for (size_t i = 0; i < mounts->count; i++) {
		const struct mount_entry *mount = &mounts->entries[i];
		/* Only a file handle reaches below a later mount, and those take lasting keys. */
		const bool is_in_reach = filesystem_has_lasting_keys(root->signature.magic) ||
					 (path_below(mount->point, root->path) &&
					  mounts_find(mounts, root->path) == mount);

		if (is_in_reach && finder_mount_may_show(kernel, root, mount, mounts, asking))
			return true;
	}
	return false;
}

static bool shows_at_its_path(struct kernel *kernel, const struct root *root,
			      const struct mount_entry *mount)
{
	if (mount->device != root->identity.key.device || !path_below(mount->point, root->path))
		return false;
	if (mount_is_nfs(mount) || !root->location)
		return true;

	AUTO_FREE char *path = path_in_mount(kernel, root, mount);

	return path && !strcmp(path, root->path);
}

enum placement finder_place(struct kernel *kernel, const struct root *root,
			    const struct mount_table *mounts)
{
	const struct mount_entry *visible = mounts_find(mounts, root->path);
	enum placement placement = PLACED_NOWHERE;

	if (visible && shows_at_its_path(kernel, root, visible))
		return PLACED_AT_PATH;
	for (size_t i = 0; i < mounts->count; i++) {
		if (visible && shows_at_its_path(kernel, root, &mounts->entries[i]))
			return PLACED_BENEATH;
		if (mounts->entries[i].device == root->identity.key.device)
			placement = PLACED_ELSEWHERE;
	}
	return placement;
}
