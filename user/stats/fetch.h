/* Asks the daemon for a snapshot. On failure: -errno, and rootcache_error() says why. */
#pragma once

#include "client/client.h"
#include "stats/snapshot.h"

/* The document, unparsed and valid until the connection's next call. */
int stats_fetch_json(struct rootcache *daemon, struct snapshot_query query, char **json,
		     size_t *size);
/* The snapshot is to be freed in any case. */
int stats_fetch(struct rootcache *daemon, struct snapshot_query query, struct snapshot *snapshot);
