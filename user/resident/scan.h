/* A scan of one file system from its first slice to its last, which meets each inode once. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/buffer.h"
#include "kernel/scan/scanner.h"

/* An inode with pages, and those of its names that lie below a top. */
struct resident_inode {
	int64_t bytes;
	bool is_astray; /* it may have other names, which are not in memory */
	const struct find *const *names;
	size_t name_count;
};

/* Finds last until their slice ends. */
struct scan_visitor {
	/* With SLICE_NAMES. A number stands for another directory in each slice. */
	void (*directory)(void *context, uint32_t number, const struct find *find);
	void (*inode)(void *context, const struct resident_inode *inode);
};

/* Zeroed but for what is given, it is ready. */
struct scan {
	/* Given */
	struct superblock_ref superblock;
	uint32_t flags; /* enum slice_flag */
	const struct inode_ref *tops;
	size_t top_count;

	bool is_cut_short; /* inodes went faster than it could pass them */
	struct inode_ref cursor;
	struct buffer checkpoints; /* earlier cursors */
	unsigned int fresh_starts;
	unsigned int disturbances; /* since the cursor last moved */
	int64_t first_disturbed_ns;
	uint64_t *met; /* a hash set of inodes' addresses */
	size_t met_count, met_room;
};

/* Returns 1 if more is to come, 0 after the last, or -errno: -ENODEV once it has been unmounted. */
int scan_take_slice(struct scan *scan, struct scanner *scanner, const struct scan_visitor *visitor,
		    void *context, struct error *error);
void scan_free(struct scan *scan);
/* Not a kind of file system that keeps no pages of its own. */
bool scan_suits_filesystem(uint32_t magic);
int scan_check_filesystem(uint32_t magic, struct error *error);

/* How a scan refers to a directory that the backend has identified. */
struct superblock_ref superblock_ref_of(const struct identity *identity);
struct inode_ref inode_ref_of(const struct identity *identity);
