/* The path of a directory that is not kept open, since that would stop an unmount. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct whereabouts {
	char *path;
	struct step {
		dev_t device;
		ino_t inode;
	} * steps; /* one for each name in it */
	size_t depth;
};

void whereabouts_begin(struct whereabouts *place, int directory);
/*
 * Whether `path` leads to the directory. It follows renames, also of the directories above, that
 * stay within one parent.
 */
bool whereabouts_confirm(struct whereabouts *place);
/* Whether another path leads there, through any links. */
bool whereabouts_is_at(const struct whereabouts *place, const char *path);
void whereabouts_free(struct whereabouts *place);
