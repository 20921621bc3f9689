/* Finding a root's directory again. The daemon keeps no descriptor, which would block unmounting.
 */
#pragma once

#include "base/mounts.h"
#include "roots/reach/careful_open.h"
#include "roots/root.h"

/*
 * Tries its last path, its place in each mount of its file system, and its file handle. A marked
 * root is recognised by its key, any other by its signature. Returns an O_PATH descriptor, having
 * updated the root's path and identity; -ENOENT; -EAGAIN if a server that it could not ask was in
 * the way; or -EINPROGRESS while a question is open.
 */
int finder_open(struct kernel *kernel, struct root *root, struct mount_table *mounts,
		enum asking asking);
/* The same for a marked root, asking no server. If that takes one, only its path is updated. */
int finder_check(struct kernel *kernel, struct root *root, struct mount_table *mounts);
/* Whether a mount is of an unmarked root's file system, and would show its directory. */
bool finder_mount_may_show(struct kernel *kernel, const struct root *root,
			   const struct mount_entry *mount, struct mount_table *mounts,
			   enum asking asking);
/* For a root that was not found: whether its file system is here, so that it must be deleted. */
bool finder_sees_filesystem(struct kernel *kernel, const struct root *root,
			    struct mount_table *mounts, enum asking asking);

enum placement {
	PLACED_AT_PATH,
	PLACED_BENEATH,	  /* its path leads into a later mount */
	PLACED_ELSEWHERE, /* its file system is mounted, but not so as to show it there */
	PLACED_NOWHERE,	  /* only another namespace or an open file keeps its file system */
};

/* Where a marked root is, by the table alone. */
enum placement finder_place(struct kernel *kernel, const struct root *root,
			    const struct mount_table *mounts);
