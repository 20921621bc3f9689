/* The line that stands in for the panels that have folded away. */
#pragma once

#include "stats/snapshot.h"

/* Names what no root counts and how to count it, to be freed. NULL if there is nothing to say. */
char *advice_on_counting(const struct snapshot *snapshot);
