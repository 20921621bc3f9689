/* The operands of `rootcache watch`. A file is watched by its name, so it outlives being replaced.
 */
#pragma once

#include "base/error.h"
#include "changes/commands/filter.h"
#include "changes/commands/path_set.h"
#include "changes/commands/route.h"
#include "changes/commands/whereabouts.h"
#include "changes/run/runner.h"
#include "rootcache.h"

/* A directory that is subscribed to, for its own sake or for that of files in it. */
struct target {
	const char *operand;
	char *prefix;	/* of the paths that are printed; NULL for none */
	char *given_as; /* the directory's path */
	char *named_as; /* the same but absolute, with its links unresolved */
	struct watched_file {
		char *name;
		const char *operand;
	} * files;
	size_t file_count;	       /* 0 for a whole tree */
	struct rootcache_watch *watch; /* NULL once it has ended */
	unsigned int syncs;	       /* unanswered */
	struct whereabouts place;
	struct route route; /* of `named_as` */
	enum route_state route_state;
	struct path_set changed; /* since the command last started, relative to the directory */
	struct ignores *ignores; /* or NULL */
	struct error absence;	 /* why it could not be watched again, as last said */
};

struct targets {
	unsigned int flags; /* for rootcache_watch() */
	bool honours_ignores;
	bool stay_at_paths; /* and not with their directories; they wait for whatever is missing */
	struct route_news news;	 /* only then */
	char *working_directory; /* NULL if it has no path */
	char *home;		 /* the instance's, absolute; or NULL */
	struct target *items;
	size_t count;
};

/* Returns an exit status, having said what went wrong. */
int targets_open(struct targets *targets, char *const *operands, int count);
void targets_free(struct targets *targets);
/* Watches whatever has the path of a target that has ended. Else it says why not, if that is new.
 */
bool target_reopen(const struct targets *targets, struct target *target);

/* A change as the user is to see it, with the paths that were made for that. */
struct shown {
	struct change change;
	char *path, *from;
};

/* False if it is not wanted. Free `shown` in any case. */
bool target_show(struct target *target, const struct filter *filter, const struct change *change,
		 struct shown *shown);
void shown_free(struct shown *shown);

int length_without_slashes(const char *operand);
