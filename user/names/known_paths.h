/* Turning a directory's key into its path, by reverse lookups up to its root. */
#pragma once

#include "kernel/names.h"
#include "roots/registry.h"
#include "service/service.h"

/* Remembers the paths that it has found, for one pass over the cache. */
struct known_paths {
	const struct host *host;
	void *known; /* a tsearch(3) tree */
	size_t bytes;
};

struct known_path {
	struct rootcache_key directory;
	uint32_t handle; /* 0 if a step is missing, or the root keeps no names */
	char path[];	 /* below the root: "" or "/a/b" */
};

/* Valid until the next call. */
const struct known_path *known_paths_find(struct known_paths *paths,
					  const struct rootcache_key *directory);
void known_paths_forget(struct known_paths *paths);
