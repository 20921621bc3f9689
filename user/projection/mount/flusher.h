/* The thread that does what comes due with time: delayed writes, dropping pages, upgrades. */
#pragma once

#include "projection/files/projection.h"

void flusher_start(struct projection *projection);
/* Call it once no request is being served. */
void flusher_stop(struct projection *projection);
/* Has file_tend() called for the node a few times a second, until it needs no more. */
void janitor_tend(struct projection *projection, struct node *node);
