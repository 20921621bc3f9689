/* Each root's resident bytes, from rounds of scans: one for each file system where they count. */
#pragma once

#include "resident/scan.h"
#include "roots/registry.h"

struct census_root {
	struct superblock_ref superblock;
	struct inode_ref inode;
	uint32_t handle;
	uint32_t slot;
	bool is_counted;
	int64_t bytes;
	uint64_t last_inode; /* the ordinal of the last that it has counted */
};

/* Zeroed but for the first, it is ready. */
struct census {
	struct registry *registry;
	struct census_figure {
		uint32_t handle;
		int64_t bytes;
	} * figures; /* by the roots' slots; NULL before the first round */

	/* Of the round under way */
	struct census_root *roots; /* by file system; NULL between rounds */
	struct inode_ref *tops;	   /* the same */
	size_t count;
	size_t first; /* of the file system that is being scanned */
	uint64_t inodes;
	struct scan scan;
};

bool census_counts(const struct root *root);
bool census_is_wanted(const struct census *census);
/* Begins a round if none is under way. Returns whether it goes on. */
bool census_take_slice(struct census *census, struct scanner *scanner);
/* As of the last round; UNMEASURED before the first that has counted it. */
int64_t census_bytes(const struct census *census, const struct root *root);
void census_forget(struct census *census, const struct root *root);
void census_free(struct census *census);
