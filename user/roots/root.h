/* One registered directory: what is stored of it, and what is known while it runs. */
#pragma once

#include <sys/types.h>

#include "base/labels.h"
#include "roots/count_set.h"
#include "roots/reach/hold.h"
#include "roots/reach/signature.h"

enum root_state {
	ROOT_ACTIVE,
	ROOT_DELETED,
	ROOT_UNMOUNTED,
	ROOT_STATES
};

extern const char *const root_state_names[ROOT_STATES];

#define MAX_RULE_NAME 40
#define SHORTEST_RECORD_SECONDS 10
#define LONGEST_RECORD_SECONDS (366 * 86400)
#define DEFAULT_RECORD_DEPTH 2
#define DEEPEST_RECORD 8
#define MOUNTED_OVER_ADVICE \
	"is mounted over or unmounted here, and no longer gets what goes to that path; 'rootcache add' registers what is there now, and 'rootcache remove HANDLE' forgets this root"

/* What a rule asks of a root, or whoever has added it by hand. */
struct terms {
	bool names;
	int counts;
	struct labels labels;
	uint32_t record_seconds, record_depth;
};

struct root {
	/* Stored */
	uint32_t handle;
	enum root_state state;
	bool names; /* in a user's root, as in the one around it */
	int counts; /* see roots/count_set.h */
	struct labels labels;
	uint32_t record_seconds; /* how long its record is kept; 0 if it has none */
	uint32_t record_depth;	 /* how many levels of directories that names */
	uid_t user;		 /* who registered it; 0 for root */
	char *rule;		 /* the name of the one that matches it, or NULL */
	/* With a rule, its names, counts, labels and record are these two together. */
	struct terms by_rule, by_hand;
	bool is_rules_alone; /* nobody has added it by hand, so it goes with its rule */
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
	bool is_mounted_over;	  /* it is active, but `path` leads into another mount */
	bool was_at_path;	  /* the daemon's own mounts have shown it there */
	bool is_sought;	  /* it is unmounted, and the mounts have changed since it was looked for */
	int64_t ended_ns; /* when this daemon saw it end, or 0 */
	int64_t unmatched_ns; /* since when its rule has not matched it, or 0 */
};

/* Its hooks, as a set of enum need. */
uint32_t root_needs(const struct root *root);
uint32_t terms_needs(const struct terms *terms);
/* The labels stay the root's. */
struct terms root_terms(const struct root *root);
/* It copies the labels, which must not be the root's own. */
void root_set_terms(struct root *root, struct terms terms);
bool is_rule_name(const char *name);
/* Takes it over for a rule, or changes its rule. What root has asked for by hand stays. */
void root_set_rule(struct root *root, const char *name, const struct terms *terms);
/* Leaves it as it was added by hand; if it never was, it is no longer permanent. */
void root_drop_rule(struct root *root);
/* Whether it stays only so that its last figures can be read, and not when the table is full. */
bool root_gives_way(const struct root *root);
/* Gives `to` its own copy of all that an add or a rule may change. */
void root_copy_options(struct root *to, const struct root *from);
void root_free_options(struct root *root);
void root_free(struct root *root);
/* Where a directory is within a root, to be freed: "" for the root; NULL if outside or untold. */
char *path_within_root(struct kernel *kernel, const struct identity *directory,
		       const struct root *root, bool *is_outside);
