/* What the registry's files share. */
#pragma once

#include "base/mounts.h"
#include "control/questions.h"
#include "roots/registry.h"
#include "roots/state_file.h"

struct remount {
	int fd; /* of the mount table, which is ready for poll() after each change */
	struct loop_source *source, *timer;
	struct mount_table table;
	bool is_stale; /* `table` is */
	bool is_due;   /* the timer is set */
	unsigned int delay_ms;
	struct buffer points; /* those that have changed, for as long as a root is sought */
	struct asker asker;
	mounts_listener *listener;
	void *context;
};

struct registry {
	struct state state;
	struct state_file file;
	struct error warning; /* the first that root has not been shown */
	size_t warnings;
	char *notice;
	uint64_t stored_hash; /* of the file's text, to skip writes that change nothing */
	bool unsaved;	      /* a root has ended or moved */
	struct kernel *kernel;
	root_listener *listener;
	void *context;
	int inotify;
	struct loop_source *inotify_source;
	bool slot_taken[ROOTCACHE_MAX_ROOTS];
	uint32_t next_slot;
	uint64_t known_unmounts;
	struct remount remount;
};

/* save.c */
int registry_save(struct registry *registry, struct error *error);
/* For changes that nobody waits on: a failure is only logged. */
void registry_save_or_log(struct registry *registry);

/* registry.c */
uint32_t registry_take_slot(struct registry *registry);
/* Takes a root out of the table, and out of the kernel if it is there. Review the nesting next. */
void registry_forget(struct registry *registry, struct root *root);
void registry_announce_and_forget(struct registry *registry, struct root *root);
/* Tells the listener what differs from `old`, whose labels are not read. `fd` may be -1. */
void registry_announce_options(struct registry *registry, const struct root *root, struct terms old,
			       int fd);

/* nesting.c: finds what is around each user's root, and marks it accordingly. */
void nesting_review(struct registry *registry);

/* presence.c */
int presence_start(struct registry *registry, struct loop *loop, struct error *error);
/* Keeps the root's inode in memory. It must have no hold yet. */
int presence_watch(struct registry *registry, struct root *root, int fd, struct error *error);
/* Marks a watched root in the kernel, anew if its flags have changed. */
int presence_mark(struct registry *registry, struct root *root, struct error *error);
void presence_withdraw(struct registry *registry, struct root *root);
/* Makes a stored root active, whose directory the finder has opened; or logs why not. */
void presence_resume(struct registry *registry, struct root *root, int fd);

/* remount.c */
int remount_start(struct registry *registry, struct loop *loop, struct error *error);
void remount_stop(struct registry *registry);
/* Takes in the changes of the mount table so far. It touches no file system. */
void remount_catch_up(struct registry *registry);
/* For a root that has just been found unmounted: its file system may be back already. */
void remount_seek(struct registry *registry, struct root *root);
void remount_review_cover(struct registry *registry, struct root *root);
