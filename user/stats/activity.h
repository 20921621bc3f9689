/* What each root and process did between two snapshots. Rates are as in history.h. */
#pragma once

#include "stats/history.h"

struct root_activity {
	const struct root_stats *root;
	const struct root_stats *before; /* NULL if the root is new */
	double seconds;
	double rates[ROOT_FIGURES];
	double operations; /* opens, reads, writes, creates, renames and unlinks */
	double hit_share;
};

struct process_rates {
	const struct process_stats *process;
	double operations;
	double bytes;
};

struct root_activity root_activity(const struct snapshot *before, const struct snapshot *after,
				   const struct root_stats *root);
/* One for each of the root's processes, the busiest first. To be freed. */
struct process_rates *busiest_processes(const struct root_activity *activity);
