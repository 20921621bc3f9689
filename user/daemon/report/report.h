/* Filling a snapshot from the kernel's counters and the registry. */
#pragma once

#include "control/questions.h"
#include "daemon/report/tallies.h"
#include "roots/registry.h"
#include "service/service.h"

/* Work that is repeated unasked is put off for a multiple of the time that it took. */
struct budget {
	int64_t next_ns;
};

struct reporter {
	const struct host *host;
	struct budget entries_budget;
	struct budget refresh_budget;
	int64_t entries;
	struct cgroup_table cgroups;
	struct asker learner;
	uint64_t
		groups_learnt; /* instance.groups_begun at the last tick, and at the last tidying */
	uint64_t groups_tidied;
	unsigned int untidy_ticks;
};

/* An observer or a user may be given an entry count and root paths that are a moment old. */
void report_fill(struct reporter *reporter, const struct request *request,
		 struct snapshot_query query, struct snapshot *snapshot);
/* Notices, within the budget, roots that were deleted while something holds them open. */
void report_review_roots(struct reporter *reporter);
/* Adds each root's programs and cgroups, and its processes, as far as the query asks for them. */
void report_fill_actors(struct reporter *reporter, uid_t viewer, struct snapshot_query query,
			struct snapshot *snapshot);
/* Once a second: names new cgroups while their pods' logs are there, and tidies when that is due.
 */
void report_tick(struct reporter *reporter);
void reporter_free(struct reporter *reporter);

/* sight.c: the last step, which takes out what the viewer may not see. */
void report_hide(const struct host *host, uid_t viewer, bool has_processes,
		 struct snapshot *snapshot);

/* processes.c; `now_ns` is by the hooks' clock. */
void report_processes(struct reporter *reporter, uid_t viewer, struct snapshot *snapshot,
		      int64_t now_ns);

/* groups.c: every group if `is_whole`, and else each root's latest and busiest. */
void report_groups(const struct tallies *tallies, uid_t viewer, bool is_whole,
		   struct snapshot *snapshot);

/* tidy.c: drops what is kept for removed roots and ended cgroups, and more if room is scarce. */
void report_tidy(const struct host *host, struct cgroup_table *cgroups);
