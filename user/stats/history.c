/* Keeping samples, and deriving rates and health from them. */
#include "stats/history.h"

#include <string.h>

#include "base/clock.h"
#include "stats/figures.h"

/* The alert rules in packaging/prometheus draw the same lines, over longer times. */
#define HEALTH_WINDOW_NS (30 * NS_PER_SECOND)
#define STORM_PER_SECOND 100
#define WALKS_THAT_MATTER_PER_SECOND 100

void figures_rates(const struct figure_set *set, const int64_t *before, const int64_t *after,
		   double seconds, double *rates)
{
	for (size_t i = 0; i < set->count; i++) {
		int64_t start = before && before[i] > 0 ? before[i] : 0;

		if (after[i] < 0)
			rates[i] = NAN;
		else if (set->figures[i].kind == KIND_GAUGE)
			rates[i] = (double)after[i];
		else if (seconds <= 0 || (before && before[i] < 0))
			rates[i] = NO_BASIS;
		else
			rates[i] = after[i] > start ? (double)(after[i] - start) / seconds : 0;
	}
}

double share_of(double part, double rest)
{
	if (isnan(part) || isnan(rest))
		return NAN;
	return part >= 0 && rest >= 0 && part + rest > 0 ? part / (part + rest) : NO_BASIS;
}

struct sample sample_of(const struct snapshot *snapshot)
{
	struct sample sample = { .taken_ns = snapshot->taken_ns };

	memcpy(sample.cache, snapshot->cache, sizeof(sample.cache));
	memcpy(sample.causes, snapshot->causes, sizeof(sample.causes));
	memcpy(sample.totals, snapshot->totals, sizeof(sample.totals));
	memcpy(sample.names, snapshot->names, sizeof(sample.names));
	figures_clear(&mount_figures, sample.mounts);
	for (size_t mount = 0; mount < snapshot->mount_count; mount++) {
		for (size_t i = 0; i < MOUNT_FIGURES; i++) {
			int64_t value = snapshot->mounts[mount].figures[i];
			int64_t *sum = &sample.mounts[i];

			/* Any user's mount reports its own figures, so they may be anything. */
			if (value >= 0 && __builtin_add_overflow(*sum < 0 ? 0 : *sum, value, sum))
				*sum = INT64_MAX;
		}
	}
	return sample;
}

static double walks(const struct rates *rates)
{
	return rates->cache[CACHE_MISSES] + rates->cache[CACHE_STALE] + rates->cache[CACHE_UNKNOWN];
}

struct rates rates_between(const struct sample *before, const struct sample *after)
{
	double seconds = (double)(after->taken_ns - before->taken_ns) / NS_PER_SECOND;
	struct rates rates = { 0 };

	figures_rates(&cache_figures, before->cache, after->cache, seconds, rates.cache);
	figures_rates(&cause_figures, before->causes, after->causes, seconds, rates.causes);
	figures_rates(&root_figures, before->totals, after->totals, seconds, rates.totals);
	figures_rates(&names_figures, before->names, after->names, seconds, rates.names);
	figures_rates(&mount_figures, before->mounts, after->mounts, seconds, rates.mounts);
	rates.hit_share = share_of(rates.cache[CACHE_HITS], walks(&rates));
	return rates;
}

void history_add(struct history *history, const struct snapshot *snapshot)
{
	history->ring[history->added++ % HISTORY_SAMPLES] = sample_of(snapshot);
}

size_t history_length(const struct history *history)
{
	return history->added < HISTORY_SAMPLES ? history->added : HISTORY_SAMPLES;
}

const struct sample *history_at(const struct history *history, size_t age)
{
	size_t length = history_length(history);
	size_t back = age < length ? age + 1 : length;

	return &history->ring[(history->added - back) % HISTORY_SAMPLES];
}

struct rates history_rates(const struct history *history, size_t age)
{
	return rates_between(history_at(history, age + 1), history_at(history, age));
}

struct health history_health(const struct history *history)
{
	const struct sample *newest = history_at(history, 0);
	struct rates rates;
	size_t age = 1;
	bool roots_walk;

	while (age < history_length(history) &&
	       newest->taken_ns - history_at(history, age)->taken_ns < HEALTH_WINDOW_NS)
		age++;
	rates = rates_between(history_at(history, age), newest);
	if (rates.cache[CACHE_LOST_EVENTS] > 0)
		return (struct health){ "losing events", false };
	/* Every rename on the machine may invalidate, and most of them cost no root a walk. */
	roots_walk = rates.totals[ROOT_MISSES] > WALKS_THAT_MATTER_PER_SECOND;
	if (rates.cache[CACHE_INVALIDATIONS] > STORM_PER_SECOND && roots_walk)
		return (struct health){ "invalidation storm", false };
	/* Where no operation is counted, silence is no sign of rest. */
	if (!(rates.hit_share >= 0))
		return (struct health){ isnan(rates.totals[ROOT_OPENS]) ? "not counting" : "idle",
					true };
	if (rates.hit_share < LOW_HIT_SHARE &&
	    (roots_walk || rates.cache[CACHE_MISSES] > WALKS_THAT_MATTER_PER_SECOND))
		return (struct health){ "low hit rate", false };
	return (struct health){ "healthy", true };
}
