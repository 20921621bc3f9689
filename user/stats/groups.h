/* What all processes of one program, or of one cgroup, have done in one root. */
#pragma once

#include "base/labels.h"
#include "stats/latency.h"

struct root_stats;

enum grouping {
	BY_PROGRAM,
	BY_CGROUP,
	GROUPINGS
};

struct group_stats {
	char *name; /* NULL for all that is not listed, which comes last and may fall */
	int64_t operations;
	int64_t read_bytes;
	int64_t written_bytes;
	int64_t idle_ms;
	/* The rest is for cgroups. Those that have had one path are one group. */
	int64_t page_miss_bytes;
	int64_t page_read_bytes;
	struct latency *latency; /* as a root's */
	struct labels labels;	 /* see containers/cgroup_labels.h */
	bool has_ended;
};

struct group_list {
	struct group_stats *groups; /* the most recently busy first */
	size_t count;
};

enum group_figure {
	GROUP_OPERATIONS,
	GROUP_READ_BYTES,
	GROUP_WRITTEN_BYTES,
	GROUP_PAGE_MISS_BYTES,
	GROUP_PAGE_READ_BYTES,
	GROUP_TIMED_CALLS,
	GROUP_FIGURES
};

enum group_step {
	GROUP_ADD,
	GROUP_SUBTRACT, /* down to 0 at the least */
	GROUP_RAISE_TO,
	GROUP_SET,
};

extern const struct group_stats group_unmeasured;

int64_t group_figure(const struct group_stats *group, enum group_figure figure);
/* Applies `step` to each figure that both have measured. A missing histogram is an empty one. */
void group_combine(struct group_stats *group, enum group_step step,
		   const struct group_stats *other);
/* Leaves it with just the figures that `model` has measured. */
void group_measure_like(struct group_stats *group, const struct group_stats *model);
/* One measure of how busy it has been: a call counts as much as a page that is moved. */
int64_t group_work(const struct group_stats *group);
void group_free(struct group_stats *group);
void group_list_free(struct group_list *list);

/* Whether the root counts anything that is split in that way. */
bool root_has_groups(const struct root_stats *root, enum grouping by);
/* What its groups would add up to, if none were missing; to be freed. */
struct group_stats root_as_group(const struct root_stats *root, enum grouping by);

#define AUTO_GROUP __attribute__((cleanup(group_free)))
