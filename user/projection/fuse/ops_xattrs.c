/* Operations on extended attributes, ACLs among them. */
#include <linux/limits.h>
#include <string.h>
#include <sys/xattr.h>

#include "base/alloc.h"
#include "base/path.h"
#include "projection/fuse/ops.h"
#include "projection/fuse/reach.h"
#include "projection/fuse/retry.h"
#include "projection/locks.h"
#include "projection/source/caller.h"
#include "projection/source/source.h"

#define CAPABILITY "security.capability"

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

static void reply_value(fuse_req_t request, const char *value, ssize_t length, size_t room)
{
	if (length < 0)
		fuse_reply_err(request, (int)-length);
	else if (!room)
		fuse_reply_xattr(request, length);
	else if ((size_t)length > room)
		fuse_reply_err(request, ERANGE);
	else
		fuse_reply_buf(request, value, length);
}

static bool lacks_capability(struct node *node)
{
	HOLD(&node->file.lock);
	return node->file.no_capability && node->file.opens;
}

static void note_capability(struct node *node, bool lacking)
{
	HOLD(&node->file.lock);
	node->file.no_capability = lacking;
}

static ssize_t get(fuse_req_t request, int fd, const char *name, char *value, size_t room)
{
	AS_CALLER(request);
	ssize_t length = CHECKED(getxattr(path_fd_link(fd).path, name, value, room));

	/* The kernel would fail every permission check on a source without ACLs. */
	return length == -EOPNOTSUPP && starts_with(name, "system.posix_acl_") ? -ENODATA : length;
}

static void op_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t room)
{
	struct node *node = node_of(request, id);
	bool capability = !strcmp(name, CAPABILITY);
	struct source_stat seen;

	if (capability && lacks_capability(node)) {
		fuse_reply_err(request, ENODATA);
		return;
	}

	AUTO_CLOSE int fd = reach_node(request, node, &seen);
	AUTO_FREE char *value = fd < 0 ? NULL : control_getxattr(request, node, fd, &seen, name);
	ssize_t length = value ? (ssize_t)strlen(value) : fd;

	if (!value && fd >= 0) {
		value = xreallocarray(NULL, room + 1, 1);
		length = get(request, fd, name, value, room);
	}
	/* A permission check asks for the ACL. */
	if (fd == -ESTALE)
		retry_suspect(request);
	if (capability)
		note_capability(node, length == -ENODATA || length == -EOPNOTSUPP);
	reply_value(request, value, length, room);
}

/* The thread keeps CAP_SYS_ADMIN whoever it acts as, so the source lists these too. */
static ssize_t without_trusted(char *names, ssize_t length)
{
	ssize_t kept = 0;

	for (ssize_t at = 0, size; at < length; at += size) {
		size = (ssize_t)strnlen(names + at, length - at - 1) + 1;
		if (starts_with(names + at, "trusted."))
			continue;
		memmove(names + kept, names + at, size);
		kept += size;
	}
	return kept;
}

static void op_listxattr(fuse_req_t request, fuse_ino_t id, size_t room)
{
	struct source_stat seen;
	AUTO_CLOSE int fd = reach_node(request, node_of(request, id), &seen);
	AUTO_FREE char *names = xreallocarray(NULL, XATTR_LIST_MAX, 1);
	ssize_t length = fd;

	if (fd >= 0) {
		AS_CALLER(request);
		length = CHECKED(listxattr(path_fd_link(fd).path, names, XATTR_LIST_MAX));
	}
	if (length > 0 && fuse_req_ctx(request)->uid)
		length = without_trusted(names, length);
	reply_value(request, names, length, room);
}

/* A NULL value removes the attribute. */
static int put(fuse_req_t request, int fd, const char *name, const char *value, size_t size,
	       int flags)
{
	AS_CALLER(request);
	if (value)
		return CHECKED(setxattr(path_fd_link(fd).path, name, value, size, flags));
	return CHECKED(removexattr(path_fd_link(fd).path, name));
}

static void op_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
			size_t size, int flags)
{
	struct projection *projection = projection_of(request);
	struct node *node = node_of(request, id);
	struct source_stat seen;
	AUTO_CLOSE int fd = reach_node(request, node, &seen);
	int result = fd;

	if (fd >= 0) {
		file_change_begin(projection, node, fd);
		result = put(request, fd, name, value, size, flags);
		file_change_end(projection, node, fd, false);
		note_capability(node, false);
	}
	fuse_reply_err(request, -result);
}

static void op_removexattr(fuse_req_t request, fuse_ino_t id, const char *name)
{
	op_setxattr(request, id, name, NULL, 0, 0);
}

void ops_add_xattrs(struct fuse_lowlevel_ops *ops)
{
	ops->getxattr = op_getxattr;
	ops->listxattr = op_listxattr;
	ops->setxattr = op_setxattr;
	ops->removexattr = op_removexattr;
}
