/* What keeps a running daemon from counting a tree that it was asked to. */
#pragma once

#include "base/buffer.h"

/* Appends sentences about roots that are mounted over, awaited, or matched and not registered. */
void root_health_find_faults(struct buffer *faults);
