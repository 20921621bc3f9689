/* Between the ids of cgroups and their paths. An id is found even after its processes have exited.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/mounts.h"

struct cgroups {
	struct mount_table mounts;
	const struct mount_entry *mount;
	int fd;	       /* negative if no cgroup2 file system is mounted */
	bool is_whole; /* it shows the whole hierarchy, and not just a container's part */
	uint64_t last_id;
	char *last_path;
};

void cgroups_open(struct cgroups *cgroups);
void cgroups_close(struct cgroups *cgroups);
/* To be freed; NULL if it cannot be told. It takes CAP_DAC_READ_SEARCH. */
char *cgroups_path(struct cgroups *cgroups, uint64_t id);
/* False too if that cannot be told. */
bool cgroups_has_ended(const struct cgroups *cgroups, uint64_t id);
/* By a path within the hierarchy, or by one in the file system. 0 or -errno. */
int cgroups_find(const struct cgroups *cgroups, const char *path, uint64_t *id);

#define AUTO_CGROUPS __attribute__((cleanup(cgroups_close)))
