/* What is mounted inside a directory, as this process sees it. No file system's events tell. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

#include "base/mounts.h"

/* 0 if nothing is; else a hash that tells these mounts from others. */
uint64_t inner_mounts_identify(int directory);

/* Follows a directory without holding it or anything in it, which would make an unmount fail. */
struct inner_mounts {
	char *path;
	struct statx directory;
	uint64_t inside, beside,
		all; /* hashes: of its mounts, of its own mount's, and of the table */
	unsigned int on_top;
};

void inner_mounts_begin(struct inner_mounts *mounts, int directory,
			const struct mount_table *table);
/* For a table that has changed: whether that may have been inside. */
bool inner_mounts_have_changed(struct inner_mounts *mounts, const struct mount_table *table);
