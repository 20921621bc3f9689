/* The client's end of the journal. */
#pragma once

#include "client/client.h"

struct changed_path {
	char *path;
	bool is_tree; /* everything below it may have changed too */
};

struct changed_paths {
	char *token;
	bool complete;
	struct changed_path *paths; /* each once; a directory is followed by what is below it */
	size_t count;
};

/* What has changed below an open directory. `since` may be NULL. Free `answer` in any case. */
int query_changes(struct rootcache *client, int directory, const char *since,
		  struct changed_paths *answer);
void changed_paths_free(struct changed_paths *answer);

#define AUTO_CHANGED_PATHS __attribute__((cleanup(changed_paths_free)))
