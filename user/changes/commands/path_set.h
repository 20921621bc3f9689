/* The paths that have changed since the command was last started. */
#pragma once

#include "base/buffer.h"

/* Zeroed, it is empty. */
struct path_set {
	void *paths;
	size_t bytes;
};

/* Once the set is large, it takes `tree` in place of the path. */
void path_set_add(struct path_set *set, const char *path, const char *tree);
/* Appends them, sorted and each with its NUL. */
void path_set_list(const struct path_set *set, struct buffer *list);
void path_set_free(struct path_set *set);
