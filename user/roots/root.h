/* One registered directory: what is stored of it, and what is known while it runs. */
#pragma once

#include <sys/types.h>

#include "base/labels.h"
#include "roots/count_set.h"
#include "roots/reach/hold.h"

enum root_state {
	ROOT_ACTIVE,
	ROOT_DELETED,
	ROOT_UNMOUNTED,
	ROOT_STATES
};

extern const char *const root_state_names[ROOT_STATES];

/* What tells a directory from every other after a restart or a new mount. */
struct signature {
	uint32_t magic;
	uint32_t generation;
	uint64_t inode;
	uint64_t volume;
	uint64_t birth_ns; /* 0 if the file system keeps none */
	char *filesystem;  /* its UUID, or else its type and source */
	int file_handle_type;
	struct buffer file_handle; /* empty if the file system gives none */
};

struct root {
	/* Stored */
	uint32_t handle;
	enum root_state state;
	bool names; /* in a user's root, as in the one around it */
	int counts; /* see roots/count_set.h */
	uid_t user; /* who registered it; 0 for root */
	struct labels labels;
	char *rule; /* the name of the one that matches it, or NULL */
	char *path;
	char *location; /* its path within its file system, or NULL */
	struct signature signature;

	char *first_path; /* since the daemon has known it; NULL while that is `path` */
	uint32_t slot;
	/* For a user's root: handles, or 0. */
	uint32_t outer;	     /* the innermost root around it */
	uint32_t counted_by; /* the one around it whose counters take its activity */
	int outer_counts;    /* what that one counts */
	bool permanent;
	unsigned int holds;	  /* temporary adds not yet released */
	unsigned int roots_holds; /* those of them that are root's */
	struct identity identity; /* zeroed until it has been found */
	struct hold hold;	  /* taken while it is marked in the kernel */
	bool moved;		  /* `path` is known to be out of date */
	bool is_hidden;		  /* the dentry cache cannot say whether it is */
	bool is_mounted_over;	  /* it is active, but `path` leads into a later mount */
};

/* Its hooks, as a set of enum need. */
uint32_t root_needs(const struct root *root);
void signature_free(struct signature *signature);
void root_free(struct root *root);
/* Where a directory is within a root, to be freed: "" for the root; NULL if outside or untold. */
char *path_within_root(struct kernel *kernel, const struct identity *directory,
		       const struct root *root, bool *is_outside);
