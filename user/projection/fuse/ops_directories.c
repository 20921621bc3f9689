/* Operations on open directories. A listing always comes from the source. */
#include <dirent.h>
#include <string.h>

#include "base/alloc.h"
#include "projection/fuse/ops.h"
#include "projection/fuse/reach.h"
#include "projection/locks.h"
#include "projection/source/caller.h"
#include "projection/source/source.h"

/* The kernel sends one request at a time for each. */
struct listing {
	DIR *stream;
	struct dirent *next; /* read, but not yet sent */
	off_t offset;
	LIST_ENTRY(listing) link;
};

static pthread_mutex_t listings_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, listing) listings;

static void close_listing(struct listing *listing)
{
	closedir(listing->stream);

	HOLD(&listings_lock);
	LIST_REMOVE(listing, link);
	free(listing);
}

static int open_directory(fuse_req_t request, struct node *node)
{
	struct source_stat seen;
	AUTO_CLOSE int fd = reach_node(request, node, &seen);

	if (fd < 0)
		return fd;

	AS_CALLER(request);
	return source_reopen(fd, O_RDONLY | O_DIRECTORY);
}

static void op_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	int fd = open_directory(request, node_of(request, id));
	DIR *stream = fd < 0 ? NULL : fdopendir(fd);
	struct listing *listing;

	if (!stream) {
		fuse_reply_err(request, fd < 0 ? -fd : errno);
		close_indirect(&fd);
		return;
	}
	listing = xcalloc(1, sizeof(*listing));
	listing->stream = stream;
	pthread_mutex_lock(&listings_lock);
	LIST_INSERT_HEAD(&listings, listing, link);
	pthread_mutex_unlock(&listings_lock);
	info->fh = (uintptr_t)listing;
	if (fuse_reply_open(request, info))
		close_listing(listing);
}

/* Returns the room that the entry needs, and adds it only if that is there. */
static size_t add_entry(fuse_req_t request, struct node *parent, const struct listing *listing,
			char *out, size_t room, bool plus)
{
	const struct dirent *next = listing->next;
	struct fuse_entry_param entry = { .attr.st_ino = next->d_ino,
					  .attr.st_mode = DTTOIF(next->d_type) };
	const char *name = next->d_name;

	if (!plus)
		return fuse_add_direntry(request, out, room, name, &entry.attr, next->d_off);

	size_t needed = fuse_add_direntry_plus(request, NULL, 0, name, NULL, 0);

	if (needed > room)
		return needed;
	/* If the lookup fails, the name is listed without attributes. */
	if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
		entry_look_up(request, parent, dirfd(listing->stream), name, &entry);
	return fuse_add_direntry_plus(request, out, room, name, &entry, next->d_off);
}

static void list(fuse_req_t request, fuse_ino_t id, size_t room, off_t offset,
		 struct listing *listing, bool plus)
{
	AUTO_FREE char *out = xreallocarray(NULL, room, 1);
	size_t used = 0;

	if (offset != listing->offset || !offset) {
		seekdir(listing->stream, offset);
		listing->next = NULL;
		listing->offset = offset;
	}
	for (;;) {
		errno = 0;
		if (!listing->next && !(listing->next = readdir(listing->stream)))
			break;

		size_t size = add_entry(request, node_of(request, id), listing, out + used,
					room - used, plus);

		if (size > room - used)
			break;
		used += size;
		listing->offset = listing->next->d_off;
		listing->next = NULL;
	}
	if (!used && !listing->next && errno)
		fuse_reply_err(request, errno);
	else
		fuse_reply_buf(request, out, used);
}

static void op_readdir(fuse_req_t request, fuse_ino_t id, size_t room, off_t offset,
		       struct fuse_file_info *info)
{
	list(request, id, room, offset, handle_of(info), false);
}

static void op_readdirplus(fuse_req_t request, fuse_ino_t id, size_t room, off_t offset,
			   struct fuse_file_info *info)
{
	list(request, id, room, offset, handle_of(info), true);
}

static void op_fsyncdir(fuse_req_t request, fuse_ino_t id, int data_only,
			struct fuse_file_info *info)
{
	int fd = dirfd(((struct listing *)handle_of(info))->stream);

	(void)id;
	fuse_reply_err(request, -CHECKED(data_only ? fdatasync(fd) : fsync(fd)));
}

static void op_releasedir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	(void)id;
	close_listing(handle_of(info));
	fuse_reply_err(request, 0);
}

void ops_close_directories(void)
{
	for (struct listing *listing = LIST_FIRST(&listings), *next; listing; listing = next) {
		next = LIST_NEXT(listing, link);
		close_listing(listing);
	}
}

void ops_add_directories(struct fuse_lowlevel_ops *ops)
{
	ops->opendir = op_opendir;
	ops->readdir = op_readdir;
	ops->readdirplus = op_readdirplus;
	ops->fsyncdir = op_fsyncdir;
	ops->releasedir = op_releasedir;
}
