/* The snapshots of the last few seconds. Rates taken across them all are smooth, and still exact.
 */
#pragma once

#include "stats/snapshot.h"

#define WINDOW_SNAPSHOTS 6

/* Zeroed, it is empty. */
struct window {
	int64_t span_ns; /* the two newest are kept however far apart they are */
	size_t count;
	struct snapshot snapshots[WINDOW_SNAPSHOTS]; /* the newest first */
};

/* Takes over what the snapshot owns. */
void window_add(struct window *window, const struct snapshot *snapshot);
/* Of a window that is not empty. */
const struct snapshot *window_oldest(const struct window *window);
void window_clear(struct window *window);
