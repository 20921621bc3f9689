/* Random places in a tree below the working directory. Few names, so that steps collide. */
#pragma once

#include <string.h>
#include <sys/stat.h>

#include "tool.h"

enum {
	PLACE_SIZE = 512,
	PLACE_MAX_DEPTH = 7
};

struct place {
	char path[PLACE_SIZE];
};

static inline struct place place_in(const struct place *directory, char letter)
{
	struct place place = *directory;
	size_t length = strlen(place.path);

	place.path[length] = '/';
	place.path[length + 1] = letter;
	place.path[length + 2] = '\0';
	return place;
}

/* A name that may or may not exist. */
static inline struct place place_any(uint64_t *seed, const struct place *directory)
{
	return place_in(directory, (char)('a' + tool_random(seed, 6)));
}

/* An existing directory, perhaps the top. */
static inline struct place place_of_directory(uint64_t *seed)
{
	struct place place = { "." };
	struct stat status;

	for (unsigned int tries = tool_random(seed, 3 * PLACE_MAX_DEPTH);
	     tries && strlen(place.path) < 2UL * PLACE_MAX_DEPTH; tries--) {
		struct place below = place_any(seed, &place);

		if (!lstat(below.path, &status) && S_ISDIR(status.st_mode))
			place = below;
	}
	return place;
}

static inline struct place place_of_name(uint64_t *seed)
{
	struct place directory = place_of_directory(seed);

	return place_any(seed, &directory);
}

/* An existing name if one is soon found. */
static inline struct place place_of_entry(uint64_t *seed)
{
	struct place place = place_of_name(seed);

	for (int tries = 0; tries < 8 && access(place.path, F_OK); tries++)
		place = place_of_name(seed);
	return place;
}
