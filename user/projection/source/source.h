/* Reaching files in the source, by paths that cannot leave it. Errors are -errno. */
#pragma once

#include <errno.h>

#include "base/error.h"
#include "projection/source/source_stat.h"

/* A system call's result as itself, or as -errno. */
#define CHECKED(call)                           \
	({                                      \
		typeof(call) result_ = (call);  \
		result_ < 0 ? -errno : result_; \
	})

struct source {
	int root;
	bool local;	    /* no other host changes it */
	bool stable_inodes; /* their numbers outlast a remount */
	bool exact_times;   /* a change that follows a stat always gets a new ctime */
};

int source_open(struct source *source, const char *path, struct error *error);
int source_look(const struct source *source, int at, const char *name, struct source_stat *seen);
/* The same, past any attribute cache of the source's own. */
int source_look_afresh(const struct source *source, int at, const char *name,
		       struct source_stat *seen);

/* An O_PATH descriptor. It follows no symbolic link. */
int source_walk(const struct source *source, const char *path);
int source_reopen(int fd, int flags);
