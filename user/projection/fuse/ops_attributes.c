/* Operations on attributes. */
#include <limits.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "projection/files/lease.h"
#include "projection/fuse/ops.h"
#include "projection/fuse/reach.h"
#include "projection/fuse/retry.h"
#include "projection/locks.h"
#include "projection/source/caller.h"
#include "projection/source/source.h"

#define JUST_SEEN_NS (100 * NS_PER_MS)
#define SET_ID_BITS (S_ISUID | S_ISGID)

/*
 * A file with no name left can still be a working directory or an open FIFO. And one that is
 * replaced between a lookup and the stat that follows must not fail that stat.
 */
static void reply_last_seen(fuse_req_t request, struct node *node)
{
	struct file_state *file = &node->file;

	pthread_mutex_lock(&file->lock);

	struct stat attr = file->seen.attr;
	bool known = file->unlinked_here || monotonic_ns() - file->seen_at < JUST_SEEN_NS;

	if (file->unlinked_here)
		attr.st_nlink = 0;
	pthread_mutex_unlock(&file->lock);
	if (known) {
		fuse_reply_attr(request, &attr, 0);
		return;
	}
	retry_suspect(request);
	fuse_reply_err(request, ESTALE);
}

static off_t size_last_seen(struct node *node)
{
	HOLD(&node->file.lock);
	return node->file.seen.attr.st_size;
}

static void doubt_unsettled_pages(struct node *node)
{
	HOLD(&node->file.lock);
	node->file.epoch += node->file.unsettled;
}

static void op_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	struct projection *projection = projection_of(request);
	struct node *node = node_of(request, id);
	uint64_t stamp = lease_stamp(projection);
	off_t old_size = size_last_seen(node);
	struct source_stat seen;
	AUTO_CLOSE int fd = reach_node(request, node, &seen);

	if (fd == -ESTALE) {
		reply_last_seen(request, node);
		return;
	}
	if (fd < 0) {
		fuse_reply_err(request, -fd);
		return;
	}
	file_observe(projection, node, fd, "", &seen);
	/*
	 * Under --mode none each read asks this first. The kernel drops its pages itself for a new
	 * size, and would ignore the reply after a notification.
	 */
	if (info && S_ISREG(node->type) && projection->options->mode == COHERENCY_NO_CACHE &&
	    seen.attr.st_size == old_size) {
		doubt_unsettled_pages(node);
		file_drop_stale_pages(projection, node);
	}
	entry_reply_attributes(request, node, &seen, stamp);
}

struct setattr {
	int fd;
	const struct handle *handle; /* may be NULL */
	const struct stat *old;
	const struct stat *new;
	int which;
};

static struct timespec time_to_set(int which, int set, int now, struct timespec given)
{
	if (which & now)
		return (struct timespec){ .tv_nsec = UTIME_NOW };
	return which & set ? given : (struct timespec){ .tv_nsec = UTIME_OMIT };
}

static int set_times(const struct setattr *setattr)
{
	struct timespec times[] = {
		time_to_set(setattr->which, FUSE_SET_ATTR_ATIME, FUSE_SET_ATTR_ATIME_NOW,
			    setattr->new->st_atim),
		time_to_set(setattr->which, FUSE_SET_ATTR_MTIME, FUSE_SET_ATTR_MTIME_NOW,
			    setattr->new->st_mtim),
	};

	return CHECKED(utimensat(AT_FDCWD, path_fd_link(setattr->fd).path, times, 0));
}

static int set_owner(const struct setattr *setattr)
{
	uid_t uid = setattr->which & FUSE_SET_ATTR_UID ? setattr->new->st_uid : (uid_t)-1;
	gid_t gid = setattr->which & FUSE_SET_ATTR_GID ? setattr->new->st_gid : (gid_t)-1;

	return CHECKED(fchownat(setattr->fd, "", uid, gid, AT_EMPTY_PATH));
}

static int set_mode(const struct setattr *setattr)
{
	if (S_ISLNK(setattr->old->st_mode))
		return -EOPNOTSUPP;
	return CHECKED(chmod(path_fd_link(setattr->fd).path, setattr->new->st_mode &ALLPERMS));
}

/* The kernel asks for this ahead of a write or a chown, also by a user who may not chmod. */
static bool only_strips_set_id(const struct setattr *setattr)
{
	mode_t old = setattr->old->st_mode & ALLPERMS, new = setattr->new->st_mode &ALLPERMS;

	return (setattr->which & FUSE_SET_ATTR_MODE) && S_ISREG(setattr->old->st_mode) &&
	       old != new && !(new & ~old) && !((old ^ new) & ~SET_ID_BITS);
}

static int set_size(const struct setattr *setattr)
{
	if (setattr->handle && setattr->handle->writes)
		return CHECKED(ftruncate(setattr->handle->fd, setattr->new->st_size));
	return CHECKED(truncate(path_fd_link(setattr->fd).path, setattr->new->st_size));
}

static int apply(fuse_req_t request, const struct setattr *setattr)
{
	int which = setattr->which, result = 0;

	if (only_strips_set_id(setattr) && !set_mode(setattr))
		which &= ~FUSE_SET_ATTR_MODE;

	AS_CALLER(request);
	if (which & (FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID))
		result = set_owner(setattr);
	if (!result && (which & FUSE_SET_ATTR_MODE))
		result = set_mode(setattr);
	if (result)
		return result;
	/* Times that come with a size are only the truncation's own. */
	if (which & FUSE_SET_ATTR_SIZE)
		return set_size(setattr);
	return which & (FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME) ? set_times(setattr) : 0;
}

static void op_setattr(fuse_req_t request, fuse_ino_t id, struct stat *attr, int which,
		       struct fuse_file_info *info)
{
	struct projection *projection = projection_of(request);
	struct node *node = node_of(request, id);
	uint64_t stamp = lease_stamp(projection);
	bool resizes = (which & FUSE_SET_ATTR_SIZE) && S_ISREG(node->type);
	struct source_stat seen;
	AUTO_CLOSE int fd = reach_node(request, node, &seen);
	struct setattr setattr = { fd, info && resizes ? handle_of(info) : NULL, &seen.attr, attr,
				   which };
	int result = fd;

	if (fd >= 0) {
		file_change_begin(projection, node, fd);
		result = apply(request, &setattr);
		if (!result && resizes)
			file_resized(projection, node, attr->st_size, 0, 0);
		file_change_end(projection, node, fd, resizes);
	}
	if (!result)
		result = source_look(&projection->source, fd, "", &seen);
	if (result) {
		fuse_reply_err(request, -result);
		return;
	}
	file_observe(projection, node, fd, "", &seen);
	entry_reply_attributes(request, node, &seen, stamp);
}

static void op_readlink(fuse_req_t request, fuse_ino_t id)
{
	struct source_stat seen;
	AUTO_CLOSE int fd = reach_node(request, node_of(request, id), &seen);
	char target[PATH_MAX + 1];
	ssize_t size = fd < 0 ? fd : CHECKED(readlinkat(fd, "", target, PATH_MAX));

	if (size == -ESTALE)
		retry_suspect(request);
	if (size < 0) {
		fuse_reply_err(request, (int)-size);
		return;
	}
	target[size] = '\0';
	fuse_reply_readlink(request, target);
}

static void op_statfs(fuse_req_t request, fuse_ino_t id)
{
	struct source_stat seen;
	AUTO_CLOSE int fd = reach_node(request, node_of(request, id), &seen);
	struct statvfs status;

	if (fstatvfs(fd >= 0 ? fd : projection_of(request)->source.root, &status))
		fuse_reply_err(request, errno);
	else
		fuse_reply_statfs(request, &status);
}

void ops_add_attributes(struct fuse_lowlevel_ops *ops)
{
	ops->getattr = op_getattr;
	ops->setattr = op_setattr;
	ops->readlink = op_readlink;
	ops->statfs = op_statfs;
}
