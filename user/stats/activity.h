/* What each root, and who in it, did between two snapshots. Rates are as in history.h. */
#pragma once

#include "stats/history.h"

/* Stands for open, read, write and fsync together. */
#define ANY_OPERATION TIMED_OPERATIONS

/* In nanoseconds; NAN if it is not counted, NO_BASIS if nothing was timed. */
struct quantiles {
	double p50;
	double p99;
};

/* Of the three caches that a root's files pass through. */
struct hit_shares {
	double page;
	double dentry;
	double root;
};

struct root_activity {
	const struct root_stats *root;
	const struct root_stats *before; /* NULL if the root is new */
	double seconds;
	double rates[ROOT_FIGURES];
	double operations;
	struct hit_shares hits;
	struct quantiles latency[ANY_OPERATION + 1];
};

struct process_rates {
	const struct process_stats *process;
	double operations;
};

struct group_rates {
	const struct group_stats *group;
	double operations;
	double read_bytes;
	double written_bytes;
	double page_miss_bytes;
	struct quantiles latency;
};

/* Each of these two takes a root's figures, as totals or as rates. */
double operations_of(const double figures[ROOT_FIGURES]);
struct hit_shares hit_shares_of(const double figures[ROOT_FIGURES]);

struct root_activity root_activity(const struct snapshot *before, const struct snapshot *after,
				   const struct root_stats *root);
/* Of all operations together. Each has a histogram for every one of them, or is NULL. */
struct quantiles latency_between(const struct latency *before, const struct latency *now);
/* Over all the roots that count it. */
void overall_latency(const struct snapshot *before, const struct snapshot *after,
		     struct quantiles latency[ANY_OPERATION + 1]);
/* One for each of the root's processes, or groups, the busiest first. To be freed. */
struct process_rates *busiest_processes(const struct root_activity *activity);
struct group_rates *busiest_groups(const struct root_activity *activity, enum grouping by);
