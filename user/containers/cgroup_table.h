/* The cgroups that have worked in roots. Their names stay after they, and their pods' logs, go. */
#pragma once

#include "base/labels.h"
#include "kernel/kernel.h"

struct known_cgroup {
	uint64_t id;
	char *path;
	struct labels labels;
	bool has_ended;
	bool is_in_use; /* for cgroup_table_sweep() */
	bool awaits_names;
};

/* Zeroed, it is empty. */
struct cgroup_table {
	struct known_cgroup **cgroups; /* by rising id */
	size_t count;
	int64_t next_logs_ns;
};

/* Takes in the cgroups that the hooks have met, and names their pods, which may ask a question. */
void cgroup_table_learn(struct cgroup_table *table, struct kernel *kernel);
/* Notes which have ended. Without a cgroup2 file system to ask, none has. */
void cgroup_table_review(struct cgroup_table *table);
/* It stays until the next sweep. NULL if its path cannot be told. */
struct known_cgroup *cgroup_table_find(struct cgroup_table *table, struct kernel *kernel,
				       uint64_t id);
/* Forgets those not marked as in use, here and in the kernel: the ended ones, or all if it is full.
 */
void cgroup_table_sweep(struct cgroup_table *table, struct kernel *kernel);
void cgroup_table_free(struct cgroup_table *table);
