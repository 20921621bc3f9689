/* Where on this machine the tracepoint backend cannot see changes. */
#pragma once

#include <stdbool.h>

#include "client/client.h"

/* Appends a sentence for each of the running daemon's roots, and one for the mounts if asked. */
void watchable_find_obstacles(struct rootcache *daemon, bool with_mounts, struct buffer *obstacles);
