/* Which names in a user's root may be shown: those in directories that the user can read. */
#pragma once

#include "roots/registry.h"

enum sight {
	SIGHT_CLEAR,
	SIGHT_CLOSED, /* a directory on the way is not for that user to read */
	SIGHT_LOST,   /* one is gone or has moved, so nobody can tell */
};

struct sighting {
	uid_t uid;
	const char *path;   /* relative to a directory in the root */
	uint64_t directory; /* the inode number of the one that held its last name; 0 if unknown */
	size_t shown;	    /* the result: how much of the path is safe */
};

/* Opens a directory in a root, with O_PATH. It calls no listener. Close it soon. */
int sight_open(struct kernel *kernel, struct root *root, const struct identity *directory);
/* `top` is what sight_open() gave, even if that failed. */
enum sight sight_check(struct kernel *kernel, int top, struct sighting *sighting);
