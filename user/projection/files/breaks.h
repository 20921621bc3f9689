/* Lease breaks: taking back from the kernel what an outside change has made wrong. */
#pragma once

#include "changes/change.h"
#include "projection/files/projection.h"

/* Both notify the kernel, and must not be called from a request. */
void breaks_apply(struct projection *projection, const struct change *change);
/* For when anything at or below `top` may have changed. */
void breaks_below(struct projection *projection, struct node *top);
