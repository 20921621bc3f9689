/* The kernel's totals for programs and cgroups, with their names. */
#pragma once

#include "containers/cgroup_table.h"
#include "stats/groups.h"

/* One element of a map. A group has several if it has costs, or if cgroups have shared its path. */
struct tally {
	struct group_key key;
	bool is_costs;		     /* it is from that map, and not from the groups' */
	struct known_cgroup *cgroup; /* NULL for a program, or if its path cannot be told */
	struct group_stats figures;  /* with no labels */
};

/* By root, grouping and name. */
struct tallies {
	struct tally *list;
	size_t count;
};

/* Also notes which cgroups have ended, and updates the kernel's processes. Returns the hooks' time.
 */
int64_t tallies_read(struct tallies *tallies, struct kernel *kernel, struct cgroup_table *table);
void tallies_free(struct tallies *tallies);
/* Where the run of those of one group ends. */
size_t tallies_end_of_group(const struct tallies *tallies, size_t start);

#define AUTO_TALLIES __attribute__((cleanup(tallies_free)))
