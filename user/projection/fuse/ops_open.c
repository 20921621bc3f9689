/*
 * Opening and closing regular files. An open finds the node in the source, checks what is cached
 * against it, lets the source authorise the caller, and then gets a cache mode and a handle.
 */
#include "base/alloc.h"
#include "projection/files/lease.h"
#include "projection/fuse/ops.h"
#include "projection/fuse/reach.h"
#include "projection/fuse/retry.h"
#include "projection/locks.h"
#include "projection/source/caller.h"
#include "projection/source/source.h"

/* The kernel's __FMODE_EXEC: the open is for execve(). */
#define OPEN_FOR_EXEC 0x20
/* A file that is cached whole is opened in the source only if that proves necessary. */
#define NOT_OPENED (-EINPROGRESS)

static pthread_mutex_t handles_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, handle) handles;

static bool opens_for_writing(int flags)
{
	return (flags & O_ACCMODE) != O_RDONLY;
}

static enum coherency_ask ask_of(int flags)
{
	if (flags & O_DIRECT)
		return ASK_NONE;
	return opens_for_writing(flags) ? ASK_READ_WRITE : ASK_READ;
}

static int reach_again(fuse_req_t request, struct node *node, int kept, struct source_stat *seen)
{
	if (kept >= 0 && !source_look_afresh(&projection_of(request)->source, kept, "", seen) &&
	    node_matches(node, seen))
		return kept;
	close_indirect(&kept);
	return reach_node(request, node, seen);
}

/* An O_PATH descriptor. A second try goes by what its lookup found. */
static int find_in_source(fuse_req_t request, struct node *node, enum retry_kind retry, int kept,
			  struct source_stat *seen)
{
	if (retry == RETRY_SURELY)
		return reach_again(request, node, kept, seen);
	return reach_node_strictly(request, node, retry == RETRY_PERHAPS, seen);
}

/* The file's O_PATH descriptor, once all that is cached of it has been checked. */
static int find_and_revalidate(fuse_req_t request, struct node *node, int flags)
{
	struct source_stat seen;
	int kept;
	enum retry_kind retry = retry_take(request, node, flags, &kept);
	int anchor = find_in_source(request, node, retry, kept, &seen);
	bool needs_lookup = anchor >= 0 && file_revalidate(projection_of(request), node, anchor,
							   ask_of(flags), &seen);

	if (needs_lookup && retry == RETRY_NONE) {
		close(anchor);
		anchor = -ESTALE;
	}
	if (anchor == -ESTALE && retry != RETRY_SURELY)
		retry_expect(request, node, flags);
	return anchor;
}

static bool can_stay_unopened(fuse_req_t request, const struct node *node, int flags)
{
	struct projection *projection = projection_of(request);
	enum content_state state = catalog_state(&projection->catalog, node->key);

	return ask_of(flags) == ASK_READ && caller_is_mounter(request) &&
	       projection->options->mode != COHERENCY_NO_CACHE &&
	       (state == CONTENT_SINGLE || state == CONTENT_ALL);
}

/* This is where the source decides whether the caller may have the file, cached or not. */
static int open_in_source(fuse_req_t request, const struct node *node, int anchor, int flags)
{
	int fd;

	if (can_stay_unopened(request, node, flags))
		return NOT_OPENED;
	{
		AS_CALLER(request);
		if (flags & OPEN_FOR_EXEC) {
			fd = CHECKED(faccessat(anchor, "", X_OK, AT_EMPTY_PATH | AT_EACCESS));
			if (fd)
				return fd;
		}
		/* Mapped pages come back through any handle, so O_APPEND goes with each write. */
		fd = source_reopen(anchor, flags & (O_ACCMODE | O_NOATIME));
		if (fd == -EPERM && (flags & O_APPEND))
			fd = source_reopen(anchor, flags & (O_ACCMODE | O_APPEND));
	}
	/* A program may be executable and not readable. */
	return fd == -EACCES && (flags & OPEN_FOR_EXEC) ? source_reopen(anchor, O_RDONLY) : fd;
}

/* Gets a cache mode for a new handle, which takes over both descriptors. */
static struct handle *open_handle(fuse_req_t request, struct node *node, int anchor, int fd,
				  struct fuse_file_info *info)
{
	struct handle *handle = xcalloc(1, sizeof(*handle));

	handle->node = node;
	handle->fd = fd < 0 ? -1 : fd;
	handle->ask = ask_of(info->flags);
	handle->writes = opens_for_writing(info->flags);
	handle->uid = fuse_req_ctx(request)->uid;
	handle->gid = fuse_req_ctx(request)->gid;
	/* Never direct_io, under which a shared mapping fails. */
	info->keep_cache = file_open(projection_of(request), handle, anchor) != COHERENCY_NO_CACHE;
	info->noflush = !handle->writes;
	info->fh = (uintptr_t)handle;

	HOLD(&handles_lock);
	LIST_INSERT_HEAD(&handles, handle, link);
	return handle;
}

static void close_handle(struct projection *projection, struct handle *handle)
{
	file_close(projection, handle);
	if (handle->fd >= 0)
		close(handle->fd);

	HOLD(&handles_lock);
	LIST_REMOVE(handle, link);
	free(handle);
}

static void op_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	struct projection *projection = projection_of(request);
	struct node *node = node_of(request, id);
	int anchor = find_and_revalidate(request, node, info->flags);
	int fd = anchor < 0 ? anchor : open_in_source(request, node, anchor, info->flags);
	struct handle *handle;

	if (fd < 0 && fd != NOT_OPENED) {
		close_indirect(&anchor);
		fuse_reply_err(request, -fd);
		return;
	}
	handle = open_handle(request, node, anchor, fd, info);
	if (fuse_reply_open(request, info))
		close_handle(projection, handle);
}

static int create_in_source(fuse_req_t request, struct node *parent, const char *name, mode_t mode,
			    int flags)
{
	struct source_stat seen;
	AUTO_CLOSE int directory = reach_node(request, parent, &seen);

	if (directory < 0)
		return directory;

	AS_CREATOR(request);
	return CHECKED(
		openat(directory, name, (flags & O_ACCMODE) | O_CREAT | O_EXCL | O_CLOEXEC, mode));
}

/* It is empty and the mount made it, so there is nothing to wait for or to doubt. */
static void note_created(struct node *node)
{
	HOLD(&node->file.lock);
	if (!node->file.seen.attr.st_size)
		node->file.unsettled = node->file.worth_waiting = node->file.events_due = false;
	node->file.unlinked_here = false;
}

static void op_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		      struct fuse_file_info *info)
{
	struct projection *projection = projection_of(request);
	uint64_t stamp = lease_stamp(projection);
	int fd = create_in_source(request, node_of(request, parent), name, mode, info->flags);
	int anchor = fd < 0 ? fd : source_reopen(fd, O_PATH), result = anchor;
	struct fuse_entry_param entry;
	struct handle *handle;
	struct node *node;

	if (anchor >= 0)
		result = entry_enter(request, node_of(request, parent), name, fd, stamp, &entry);
	if (result) {
		close_indirect(&anchor);
		close_indirect(&fd);
		/* Somebody made it since the lookup: have the kernel look again, and open that. */
		if (result == -EEXIST && !(info->flags & O_EXCL))
			result = -ESTALE;
		if (result == -ESTALE)
			retry_expect(request, NULL, info->flags);
		fuse_reply_err(request, -result);
		return;
	}
	node = node_of(request, entry.ino);
	note_created(node);
	handle = open_handle(request, node, anchor, fd, info);
	if (fuse_reply_create(request, &entry, info)) {
		close_handle(projection, handle);
		nodes_put(&projection->nodes, node, 1);
	}
}

static void op_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	(void)id;
	close_handle(projection_of(request), handle_of(info));
	fuse_reply_err(request, 0);
}

void ops_close_files(struct projection *projection)
{
	for (struct handle *handle = LIST_FIRST(&handles), *next; handle; handle = next) {
		next = LIST_NEXT(handle, link);
		close_handle(projection, handle);
	}
}

void ops_add_opens(struct fuse_lowlevel_ops *ops)
{
	ops->open = op_open;
	ops->create = op_create;
	ops->release = op_release;
}
