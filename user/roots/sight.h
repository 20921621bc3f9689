/* Applies the rule of include/sight.h to all that the daemon itself tells a user. */
#pragma once

#include "roots/registry.h"

/* The directories that a path leads through. Level 0 holds its first name. */
struct way {
	const char *path;
	size_t levels;
	/* `list` is zeroed, and may be left so. */
	void (*read_access)(const struct way *way, size_t level, struct access_list *list);
	const void *context;
};

struct sighting {
	enum sight sight;
	size_t shown; /* how much of the path they could list */
	size_t steps; /* that it took to tell */
};

struct sighting sight_of_path(const struct viewer *viewer, const struct way *way);
/*
 * For an open directory, as it is now. It asks no server, and leaves `list` alone if it fails or
 * has not the `expected` key, which may be NULL.
 */
void sight_read_access(struct kernel *kernel, int directory, const struct rootcache_key *expected,
		       struct access_list *list);
/* Whether they may list one directory. */
enum sight sight_of_list(const struct viewer *viewer, const struct access_list *list);

/* A root's path, to be freed. What the viewer may not know of it is replaced by HIDDEN_NAME. */
#define HIDDEN_NAME "(hidden)"
char *sight_root_path(struct kernel *kernel, const struct root *root, const struct viewer *viewer);
/* A rule takes labels from names in the path, so they go only with a path that is shown whole. */
const struct labels *sight_root_labels(const struct root *root, const char *shown_path,
				       const struct viewer *viewer);

/*
 * Counters do not say where in a root the work was. So a user is shown only their own processes,
 * and a sum only if it holds nobody else's work. Root may give them the totals, by registering it.
 */
bool sight_shows_process(uid_t viewer, const struct process_activity *process);
bool sight_shows_groups(struct kernel *kernel, const struct root *root, uid_t viewer);
bool sight_shows_totals(struct kernel *kernel, const struct root *root, uid_t viewer);
