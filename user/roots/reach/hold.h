/* Keeping a directory's inode in memory, without keeping its file system mounted. */
#pragma once

#include <stdbool.h>

struct identity;
struct kernel;

/*
 * An inotify watch does that, and reports the directory's end. But any mark makes the kernel look
 * for watchers at every open, read and close on that file system. A rule in a Landlock ruleset
 * that is never enforced holds the inode at no such cost, and reports nothing.
 */
struct hold {
	bool is_quiet;
	int number; /* of the watch, or the ruleset's descriptor; 0 if nothing is held */
};

/* Asks the question that hold_take() will need answered, if any: see control/questions.h. */
void hold_prepare(struct kernel *kernel, int inotify, int directory, bool wants_quiet);
/*
 * Quietly if that is wanted, given Landlock and descriptors to spare; and in any case where a
 * server is silent or a user's. Returns 0 or -errno.
 */
int hold_take(struct hold *hold, int inotify, int directory, const struct identity *identity,
	      bool wants_quiet);
void hold_release(struct hold *hold, int inotify);

static inline bool hold_has_watch(const struct hold *hold, int watch)
{
	return !hold->is_quiet && hold->number == watch;
}
