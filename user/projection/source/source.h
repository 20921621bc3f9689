/* Reaching files in the source, by paths that cannot leave it. Errors are -errno. */
#pragma once

#include <errno.h>

#include "projection/files/projection.h"

/* A system call's result as itself, or as -errno. */
#define CHECKED(call)                           \
	({                                      \
		typeof(call) result_ = (call);  \
		result_ < 0 ? -errno : result_; \
	})

int source_open(struct source *source, const char *path, struct error *error);
int source_look(const struct source *source, int at, const char *name, struct source_stat *seen);
/* The same, past any attribute cache of the source's own. */
int source_look_afresh(const struct source *source, int at, const char *name,
		       struct source_stat *seen);
bool source_is_node(const struct source_stat *seen, const struct node *node);

/* Each of the next four gives an O_PATH descriptor. This one follows no symbolic link. */
int source_walk(const struct source *source, const char *path);
/* By any of the node's names, or while it is open by none. -ESTALE if it is gone from there. */
int source_reach(fuse_req_t request, struct node *node, struct source_stat *seen);
/* The same without a request, for a file that is open. */
int source_reach_open(struct node *node);
/*
 * For an open: -ESTALE unless the caller can follow each name that the kernel might have used,
 * which is only the latest if the file was `just_looked_up`.
 */
int source_reach_strictly(fuse_req_t request, struct node *node, bool just_looked_up,
			  struct source_stat *seen);

int source_reopen(int fd, int flags);
