/* The client's end of the journal. */
#pragma once

#include "client/client.h"

struct changed_paths {
	char *token;
	bool complete;
	bool is_root_temporary;
	struct rootcache_changed
		*paths; /* each once; a directory is followed by what is below it */
	size_t count;
};

enum query_flag {
	QUERY_LINK_SOURCES = 1, /* also the files that were given another name, anywhere */
	QUERY_FEW = 2, /* for those who would sooner look at everything than at very many paths */
};

/* What has changed below an open directory. `since` may be NULL. Free `answer` in any case. */
int query_changes(struct rootcache *client, int directory, const char *since, unsigned int flags,
		  struct changed_paths *answer);
/* Makes it an incomplete answer, which keeps its token. */
void changed_paths_give_up(struct changed_paths *answer);
void changed_paths_free(struct changed_paths *answer);

#define AUTO_CHANGED_PATHS __attribute__((cleanup(changed_paths_free)))
