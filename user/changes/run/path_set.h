/* The paths that have changed since the command was last started. */
#pragma once

#include <stddef.h>

/* Zeroed, it is empty. */
struct path_set {
	void *paths;
	size_t bytes;
};

/* Once the set is large, it takes `tree` in place of the path. */
void path_set_add(struct path_set *set, const char *path, const char *tree);
/* Empties it into a file in memory, sorted and each with its NUL. A descriptor, or -errno. */
int path_set_take(struct path_set *set);
void path_set_free(struct path_set *set);
