/* The operands of `rootcache watch`. A file is watched by its name, so it outlives being replaced.
 */
#pragma once

#include "changes/client/stream.h"
#include "changes/commands/filter.h"
#include "changes/commands/inner_mounts.h"

/* A directory that is subscribed to, for its own sake or for that of files in it. */
struct target {
	const char *operand;
	char *prefix; /* of the paths that are printed; NULL for none */
	struct watched_file {
		char *name;
		const char *operand;
	} * files;
	size_t file_count;     /* 0 for a whole tree */
	struct stream *stream; /* NULL once it has ended */
	bool has_own_pids;
	unsigned int syncs; /* unanswered */
	struct inner_mounts mounts;
	struct ignores *ignores; /* or NULL */
};

struct targets {
	unsigned int extras; /* for stream_open_with() */
	bool honours_ignores;
	struct target *items;
	size_t count;
};

/* Returns an exit status, having said what went wrong. */
int targets_open(struct targets *targets, char *const *operands, int count);
void targets_free(struct targets *targets);

/* A change as the user is to see it, with the paths that were made for that. */
struct shown {
	struct change change;
	char *path, *from;
};

/* False if it is not wanted. Free `shown` in any case. */
bool target_show(struct target *target, const struct filter *filter, const struct change *change,
		 struct shown *shown);
void shown_free(struct shown *shown);
