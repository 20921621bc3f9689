/* One file system's mark. It has a group to itself: closing that needs no way into the mount. */
#include <errno.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/mount.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "base/path.h"
#include "base/syscalls.h"
#include "changes/sources/fanotify/internal.h"
#include "roots/reach/careful_open.h"

/* What the counters need. Opening, reading, writing and closing stay free. */
#define NAME_EVENTS (FAN_CREATE | FAN_DELETE | FAN_RENAME | FAN_ONDIR)
#define BTRFS_TOP_LEVEL "5"

/* With no mask, the mark stays as it is. */
struct edit {
	unsigned int action;
	uint64_t mask;
};

/* Returns a descriptor, or -errno. */
static int try_anchor(struct fan_filesystem *fs, int at, const char *path, struct edit edit)
{
	AUTO_CLOSE int found = at == AT_FDCWD
				       ? careful_open(fs->fan->host->kernel, path, ASK_BRIEFLY)
				       : path_open(at, path, O_PATH | O_DIRECTORY);
	struct identity identity;

	if (found == -EAGAIN || found == -EINPROGRESS) {
		fs->is_behind_server = true;
		return found;
	}
	if (found == -EMFILE)
		return found;
	if (found < 0 || kernel_identify(fs->fan->host->kernel, found, &identity) ||
	    identity.superblock != fs->identity.superblock ||
	    identity.fingerprint != fs->identity.fingerprint)
		return -ENOENT;
	if (edit.mask &&
	    fanotify_mark(fs->group, edit.action | FAN_MARK_FILESYSTEM, edit.mask, found, "."))
		return -errno;
	return path_open(found, ".", O_RDONLY | O_DIRECTORY);
}

/* Any mount will do to open by handle, but btrfs takes a mark only outside its subvolumes. */
static int open_anchor(struct fan_filesystem *fs, struct edit edit)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	int result = try_anchor(fs, AT_FDCWD, fs->anchor_path, edit);

	if (result < 0)
		mounts_read(&mounts);
	for (size_t i = 0; result < 0 && result != -EINPROGRESS && i < mounts.count; i++) {
		const struct mount_entry *mount = &mounts.entries[i];
		int fd = mount->device == fs->identity.key.device
				 ? try_anchor(fs, AT_FDCWD, mount->point, edit)
				 : -ENOENT;

		if (fd != -ENOENT)
			result = fd;
		if (fd >= 0) {
			free(fs->anchor_path);
			fs->anchor_path = xstrdup(mount->point);
		}
	}
	return result;
}

/* A mount that is attached nowhere, and goes with its descriptor. The mark outlives it. */
static int mount_top_level(const char *device)
{
	AUTO_CLOSE int context = sys_fsopen("btrfs", FSOPEN_CLOEXEC);

	if (context < 0 || sys_fsconfig(context, FSCONFIG_SET_STRING, "source", device) ||
	    sys_fsconfig(context, FSCONFIG_SET_STRING, "subvolid", BTRFS_TOP_LEVEL) ||
	    sys_fsconfig(context, FSCONFIG_SET_FLAG, "ro", NULL) ||
	    sys_fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL))
		return -1;
	return sys_fsmount(context, FSMOUNT_CLOEXEC, MOUNT_ATTR_RDONLY);
}

static int edit_through_top_level(struct fan_filesystem *fs, struct edit edit)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	mounts_read(&mounts);
	for (size_t i = 0; i < mounts.count; i++) {
		if (mounts.entries[i].device != fs->identity.key.device)
			continue;

		AUTO_CLOSE int top = mount_top_level(mounts.entries[i].source);
		AUTO_CLOSE int anchor = top < 0 ? -1 : try_anchor(fs, top, ".", edit);

		if (anchor >= 0)
			return 0;
	}
	return -EXDEV;
}

/* Whoever wants a wider mark has passed a directory. For a mark, anybody's mount will do. */
static int directory_at_hand(const struct fan_source *fan)
{
	const struct request *request = server_current_request(fan->host->server);

	return fan->lent < 0 && request && request->fd_count ? request->fds[0] : fan->lent;
}

static int edit_mark(struct fan_filesystem *fs, unsigned int action, uint64_t mask)
{
	AUTO_CLOSE int anchor = open_anchor(fs, (struct edit){ action, mask });

	if (anchor == -EAGAIN && directory_at_hand(fs->fan) >= 0)
		anchor = try_anchor(fs, directory_at_hand(fs->fan), ".",
				    (struct edit){ action, mask });
	if (anchor == -EXDEV)
		return edit_through_top_level(fs, (struct edit){ action, mask });
	return anchor < 0 ? anchor : 0;
}

/* The directory at hand will do, unless it is in a subvolume. */
void fan_filesystem_prepare_mark(const struct fan_source *fan, const struct fan_filesystem *fs,
				 const struct identity *directory)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	if (directory->magic != BTRFS_SUPER_MAGIC || (fs && (fs->mask & FAN_CONTENT)))
		return;
	mounts_read(&mounts);
	for (size_t i = 0; i < mounts.count; i++) {
		const struct mount_entry *mount = &mounts.entries[i];
		const int top = mount->device == directory->key.device && !strcmp(mount->root, "/")
					? careful_open(fan->host->kernel, mount->point, ASK_BRIEFLY)
					: -1;

		close_indirect(&top);
	}
}

int fan_filesystem_fit_mark(struct fan_filesystem *fs, bool shrinks)
{
	const uint64_t wanted = fs->watches	  ? NAME_EVENTS | FAN_CONTENT
				: fs->eager_roots ? NAME_EVENTS
						  : 0;
	const uint64_t kept = shrinks ? wanted : wanted | fs->mask;
	int result = 0;

	if (kept & ~fs->mask)
		result = edit_mark(fs, FAN_MARK_ADD, kept);
	else if (kept && kept != fs->mask)
		result = edit_mark(fs, FAN_MARK_REMOVE, fs->mask & ~kept);
	else if (kept != fs->mask)
		fanotify_mark(fs->group, FAN_MARK_FLUSH | FAN_MARK_FILESYSTEM, 0, AT_FDCWD, NULL);
	/* A mark that could not shrink is not worth a search of the mounts every second. */
	if (!result || (result != -EINPROGRESS && !(kept & ~fs->mask)))
		fs->mask = kept;
	return result;
}

int fan_filesystem_reach(struct fan_filesystem *fs)
{
	const int anchor = fs->anchor == -1 ? open_anchor(fs, (struct edit){ 0 }) : fs->anchor;

	if (anchor >= 0)
		fs->anchor = anchor;
	return anchor < 0 ? anchor : 0;
}

int fan_filesystem_open_freely(struct fan_filesystem *fs, const struct rootcache_key *key)
{
	/* A failure stands for the rest of the round. */
	if (fan_filesystem_reach(fs))
		return fs->anchor = -ENODEV;
	return handle_open(&fs->format, fs->anchor, key);
}

int fan_filesystem_open(struct fan_filesystem *fs, const struct rootcache_key *key)
{
	fan_spend(fs, FAN_EFFORT_OF_QUESTION);
	return fan_filesystem_open_freely(fs, key);
}

void fan_filesystem_let_go(struct fan_filesystem *fs)
{
	close_indirect(&fs->anchor);
	fs->anchor = -1;
}

static int attach(struct fan_filesystem *fs, int fd)
{
	if (!handle_learn_format(fd, &fs->identity.key, &fs->format))
		return -EOPNOTSUPP;
	fs->group = fanotify_init(FAN_CLASS_NOTIF | FAN_CLOEXEC | FAN_NONBLOCK |
					  FAN_REPORT_DFID_NAME_TARGET,
				  O_RDONLY);
	return fs->group < 0 ? -errno : 0;
}

struct fan_filesystem *fan_filesystem_new(struct fan_source *fan, const struct root *root, int fd)
{
	struct fan_filesystem *fs = xcalloc(1, sizeof(*fs));
	int result;

	fs->fan = fan;
	fs->round = 1;
	fs->identity = root->identity;
	fs->anchor_path = xstrdup(root->path);
	fs->group = fs->anchor = -1;
	LIST_INSERT_HEAD(&fan->filesystems, fs, link);
	result = attach(fs, fd);
	if (!result)
		return fs;
	fan_filesystem_free(fs);
	errno = -result;
	return NULL;
}

void fan_filesystem_free(struct fan_filesystem *fs)
{
	LIST_REMOVE(fs, link);
	questions_cancel(&fs->asker);
	pacer_free(fs->pacer);
	close_indirect(&fs->group);
	fan_queue_shift(&fs->queue, fs->queue.count);
	fan_tree_free(&fs->tree);
	free(fs->anchor_path);
	free(fs);
}
