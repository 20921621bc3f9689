/* Turning a directory's key into its path, by reverse lookups up to its root. */
#pragma once

#include "kernel/names.h"
#include "service/service.h"

/* Remembers the directories that it has placed, for one pass over the cache. */
struct places {
	const struct host *host;
	void *known; /* a tsearch(3) tree */
	size_t bytes;
};

struct place {
	struct rootcache_key directory;
	uint32_t handle; /* 0 if a step is missing, or the root keeps no names */
	char path[];	 /* below the root: "" or "/a/b" */
};

/* Valid until the next call. */
const struct place *places_find(struct places *places, const struct rootcache_key *directory);
void places_forget(struct places *places);
