/* One look at a source file. */
#pragma once

#include <sys/stat.h>

#include "projection/identity.h"

struct source_stat {
	struct stat attr;
	uint64_t birth;
	int64_t age_ns; /* of its ctime, just before the look */
};

struct file_identity source_stat_identity(const struct source_stat *seen);
/*
 * How much longer a change could go unnoticed, by getting the very same timestamps or by being
 * under way already. 0 once the file has settled.
 */
int64_t source_stat_unsettled_ns(const struct source_stat *seen);
/* statx(2) that follows no link. An empty name means `at` itself. Returns 0 or -errno. */
int source_stat_take(int at, const char *name, int flags, bool with_birth,
		     struct source_stat *seen);
