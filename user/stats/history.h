/* The machine-wide figures over time, their rates, and the verdict on health that follows. */
#pragma once

#include <math.h>

#include "stats/snapshot.h"

/* A rate or a share is NAN if it cannot be measured, and this if there is nothing to divide by. */
#define NO_BASIS (-1.0)

#define HISTORY_SAMPLES 901 /* fifteen minutes at one a second */
#define LOW_HIT_SHARE 0.8

struct sample {
	int64_t taken_ns;
	int64_t cache[CACHE_FIGURES];
	int64_t causes[CAUSE_FIGURES];
	int64_t totals[ROOT_FIGURES];
	int64_t names[NAMES_FIGURES];
	int64_t mounts[MOUNT_FIGURES]; /* summed; unmeasured if there is no mount */
};

/* Counters as rates per second, gauges as they are. */
struct rates {
	double cache[CACHE_FIGURES];
	double causes[CAUSE_FIGURES];
	double totals[ROOT_FIGURES];
	double names[NAMES_FIGURES];
	double mounts[MOUNT_FIGURES];
	double hit_share;
};

/* Zeroed, it is empty. */
struct history {
	uint64_t added;
	struct sample ring[HISTORY_SAMPLES];
};

struct health {
	const char *verdict;
	bool good;
};

struct figure_set;

/*
 * `before` is NULL for what has begun since. A counter that fell has the rate 0, and one that was
 * unmeasured has no basis: it may have gone on from where it once stood.
 */
void figures_rates(const struct figure_set *set, const int64_t *before, const int64_t *after,
		   double seconds, double *rates);
/* part / (part + rest) */
double share_of(double part, double rest);

struct sample sample_of(const struct snapshot *snapshot);
struct rates rates_between(const struct sample *before, const struct sample *after);

void history_add(struct history *history, const struct snapshot *snapshot);
size_t history_length(const struct history *history);
/* Age 0 is the newest sample. An age past the oldest gives the oldest. */
const struct sample *history_at(const struct history *history, size_t age);
/* Over the interval that ended with the sample of this age. */
struct rates history_rates(const struct history *history, size_t age);
/* Judges the last half minute. */
struct health history_health(const struct history *history);
