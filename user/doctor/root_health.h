/* What keeps a running daemon from counting a tree that it was asked to. */
#pragma once

#include "client/client.h"

/* Appends sentences about roots that are mounted over, awaited, or matched and not registered. */
void root_health_find_faults(struct rootcache *daemon, struct buffer *faults);
