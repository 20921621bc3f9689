/* The registered roots: their handles, their state, and the file that remembers them. */
#pragma once

#include "base/loop.h"
#include "roots/root.h"
#include "service/service.h"

struct registry;

/* A listener may read the registry, but must not add, remove or release roots. */
typedef void root_listener(void *context, const struct root *root, enum root_event event, int fd);

enum add_flag {
	ADD_NAMES = 1,
	/* Lasts until a registry_release() for each such add, and is not stored. */
	ADD_TEMPORARY = 2,
};

struct add_options {
	unsigned int flags;
	int counts; /* for every root; or COUNT_UNSAID, to leave those that exist as they are */
	int counts_if_new;    /* with COUNT_UNSAID */
	uid_t user;	      /* set by grant_addition() */
	struct labels labels; /* to merge into those that a root has */
	bool sets_record;     /* to the next two; otherwise a root's record stays as it is */
	uint32_t record_seconds, record_depth;
	bool sets_depth; /* also of a root that has a record already */
};

/* One directory of a registry_add(). */
struct addition {
	int fd;
	const char *rule; /* if set, `terms` take the place of the options */
	struct terms terms;
	struct root *root; /* NULL if it was refused */
	struct error error;
};

/* Reads the state file. Nothing is written unless it is whole. */
int registry_open(const char *state_directory, struct registry **registry, struct error *error);
/* Finds the stored roots again and marks them in the kernel. */
int registry_start(struct registry *registry, struct loop *loop, struct kernel *kernel,
		   root_listener *listener, void *context, struct error *error);
/* Logs it, and keeps it for registry_take_warning(). */
void registry_warn(struct registry *registry, const struct error *warning);
/* What root should be told about edits of the state file and the rules, to be freed; or NULL. */
char *registry_take_warning(struct registry *registry);
/* The marks stay. */
void registry_close(struct registry *registry);

/* The hooks that the roots need now, or also for all that may resume, as a set of enum need. */
uint32_t registry_needs(const struct registry *registry, bool with_unmounted);
/* The hooks that must be attached before such an add. */
uint32_t registry_needs_to_add(const struct registry *registry, struct add_options options);
/* Asks the questions that adding a directory will need answered: see control/questions.h. */
void registry_prepare_add(struct registry *registry, int fd);
/* Returns once the new roots are on disk and in the kernel. */
void registry_add(struct registry *registry, struct addition *additions, size_t count,
		  struct add_options options);
/* What a user removes stays, as a temporary root, for as long as root holds it. */
int registry_remove(struct registry *registry, struct root *root, uid_t by, struct error *error);
/* The same for several at once, whatever holds them. Either all go, or none. */
int registry_remove_all(struct registry *registry, struct root **roots, size_t count,
			struct error *error);
/* Undoes the add of a root that its rule keeps. */
int registry_leave_to_rule(struct registry *registry, struct root *root, struct error *error);

/* How many more roots the rules could add. */
size_t registry_room_for_rules(const struct registry *registry);
/* Both are for the rules, and are followed by registry_commit(). The hooks must be attached. */
void registry_set_rule(struct registry *registry, struct root *root, const char *name,
		       const struct terms *terms);
/* It frees the root, unless that was added by hand or is held. */
void registry_drop_rule(struct registry *registry, struct root *root);
void registry_commit(struct registry *registry);
/* A warning for root that stands until it is replaced; NULL ends it. */
void registry_set_notice(struct registry *registry, const char *notice);
/* `points` are as from mounts_compare(). The roots' states have been brought up to date. */
typedef void mounts_listener(void *context, const struct buffer *points);
void registry_follow_mounts(struct registry *registry, mounts_listener *listener, void *context);

/* Makes a root last until registry_release(), as a temporary add does. */
void registry_hold(struct root *root, uid_t by);
void registry_release(struct registry *registry, uint32_t handle, uid_t by);
/* Frees the counters that removed roots have left unused. */
void registry_release_memory(struct registry *registry);

/* Roots by rising handle, ended ones included. */
size_t registry_count(const struct registry *registry);
struct root *registry_at(const struct registry *registry, size_t index);
struct root *registry_find(const struct registry *registry, uint32_t handle);
/* The active root that is this very directory, or NULL. */
struct root *registry_find_directory(struct registry *registry, const struct identity *identity);

enum refresh_depth {
	REFRESH_STATE, /* state and owner; touches no file system */
	REFRESH_MOVED, /* and the path, unless the kernel shows that it is the same */
	REFRESH_PATH,  /* and the path, checked by opening it */
};

/* Takes in the deletions, moves and unmounts that have been reported so far. */
void registry_catch_up(struct registry *registry);
void registry_refresh(struct registry *registry, struct root *root, enum refresh_depth depth);
void registry_refresh_all(struct registry *registry, enum refresh_depth depth);
/* An active root's directory with O_PATH, unless that takes its server. It blocks unmounting. */
int registry_open_root(struct registry *registry, struct root *root);
/* Whether `uid` is 0 or owns the root's directory now, or that of a root around a user's. */
bool registry_permits(struct registry *registry, struct root *root, uid_t uid);
