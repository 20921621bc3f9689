/* What the name service's files share. */
#pragma once

#include "names/known_paths.h"

struct names {
	const struct host *host;
	struct known_paths paths;
	struct loop_source *timer;
	int64_t next_sweep_ns;
	int64_t entries;
	int64_t next_count_ns;
	bool is_running;
	struct error failure; /* why the cache is not active, if it should be */
};

/* purge.c */
/* Sweeps out the names that are no longer below a root which keeps names. */
void names_erase_strays(struct names *names);
/* At once for every reader; the next sweep erases them. */
void names_end_all(struct rootcache_names_state *state);
/* Takes in every change that has completed. */
void names_catch_up(struct names *names);
void names_purge_all(struct names *names);

/* requests.c */
extern const struct op names_ops[];
