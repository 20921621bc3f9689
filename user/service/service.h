/* What the daemon offers to the features that it hosts, and what it asks of each. */
#pragma once

#include "control/server.h"
#include "stats/snapshot.h"

struct kernel;
struct registry;
struct root;

enum root_event {
	ROOT_BEGAN,	   /* added, restored or resumed */
	ROOT_GAINED_NAMES, /* what it counts may have changed too */
	ROOT_LOST_NAMES,   /* the same */
	ROOT_RECOUNTED,	   /* what it counts has changed */
	ROOT_MOVED,	   /* the directory itself was renamed */
	ROOT_ENDED,	   /* deleted or unmounted; it stays listed */
	ROOT_REMOVED,	   /* it is freed after the call */
};

/* It outlives every service. */
struct host {
	struct loop *loop;
	struct server *server;
	struct kernel *kernel;
	struct registry *registry;
	const char *state_directory;
	int default_counts;	 /* for the roots that watches, git and mounts register */
	unsigned int user_roots; /* how many each user may register */
	bool shows_directories;	 /* to the HTTP process */
	/* Looks for skipped hooks now, not within the second, and calls `lost_events` if so. */
	void (*check_for_loss)(void *daemon);
	void *daemon;
};

/* Only `start` is required. `self` is whatever it made. */
struct service {
	/* Runs before the stored roots come back, so each of them is announced. */
	int (*start)(const struct host *host, void **self, struct error *error);
	/* Runs after the server has closed its peers. */
	void (*stop)(void *self);
	/* `fd` is the root's directory (O_PATH), lent for the call; but for ROOT_BEGAN maybe -1. */
	void (*root_changed)(void *self, const struct root *root, enum root_event event, int fd);
	/* The kernel skipped a hook: anything derived from events may be incomplete. */
	void (*lost_events)(void *self);
	/* Adds its own figures to a snapshot that already holds the roots which `viewer` may see.
	 */
	void (*report)(void *self, struct snapshot *snapshot, uid_t viewer);
	/* The hooks that it needs now, as a set of enum need. */
	uint32_t (*needs)(void *self);
};
