/* One look at a source file. */
#pragma once

#include <sys/stat.h>

#include "projection/identity.h"

struct sighting {
	struct stat attr;
	uint64_t birth;
	int64_t age_ns; /* of its ctime, just before the look */
};

struct file_identity sighting_identity(const struct sighting *seen);
/*
 * How much longer a change could go unnoticed, by getting the very same timestamps or by being
 * under way already. 0 once the file has settled.
 */
int64_t sighting_unsettled_ns(const struct sighting *seen);
/* statx(2) that follows no link. An empty name means `at` itself. Returns 0 or -errno. */
int sighting_take(int at, const char *name, int flags, bool with_birth, struct sighting *seen);
