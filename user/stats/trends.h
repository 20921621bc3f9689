/* The busiest roots over time. Its size does not depend on how many roots there are. */
#pragma once

#include "base/clock.h"
#include "stats/activity.h"
#include "stats/window.h"

#define TREND_STEP_NS (2 * NS_PER_SECOND) /* the least time between points */
#define TREND_POINTS 451		  /* fifteen minutes at that pace */
#define TREND_ROOTS 8

struct root_trend {
	int64_t handle;
	double operations;
	double bytes;
	struct quantiles latency;
};

/* Each covers the ten seconds before it. Roots that did nothing are left out. */
struct trend_point {
	int64_t taken_ns;
	size_t count;
	struct root_trend roots[TREND_ROOTS]; /* the busiest first */
};

/* Zeroed, it is empty. Free it by clearing its window. */
struct trends {
	struct window window;
	uint64_t added;
	struct trend_point ring[TREND_POINTS];
};

/* Takes over what the snapshot owns. */
void trends_add(struct trends *trends, const struct snapshot *snapshot);
