/* The record: what the kernel side and the daemon share. */
#pragma once

#include "instance.h"
#include "profile.h"

/* Rows and names of one step. What does not fit counts for its root's top, and for no program. */
#define RECORD_ENTRIES 24576
#define RECORD_ENTRIES_OF_ROOT 8192
/* Two steps' worth, and such a rest for each root. */
#define RECORD_TABLE_SIZE 65536
#define RECORD_SIZES 32768
#define RECORD_BATCH_SIZE (320 << 10)
#define RECORD_DEVICES 64

/* By the slot of a root. */
struct recorded_root {
	__u64 top; /* the address of its inode; 0 if it is not recorded */
	/* The slot of the next recorded root above it, plus 1, below the count of changes then. */
	__u64 outer;
	__u32 handle;
	__u32 depth;
	__u32 entries[2];
};

struct recorded_roots {
	__u64 devices; /* a bit for each record_device() that has one */
	__u64 changes; /* rises with whatever can outdate a cached place */
	/* Its lowest bit is that of each key, so that one step is read while the next is written.
	 */
	__u32 step;
	__u32 has_served; /* a kernel thread has done I/O in one */
	__u32 entries[2];
	__u32 size_count;
	__u32 unused;
	__u64 lost[RECORD_DEVICES + 1]; /* the last is for every device */
	struct recorded_root of[ROOTCACHE_MAX_ROOTS];
};

/* What one program in one cgroup has done in one directory. */
struct record_row {
	struct figures figures;
	__u64 directory; /* the id of its name; 0 for the rest that did not fit */
	__u64 cgroup;	 /* the same; 0 if it is nobody's work */
	char program[16];
	__u32 handle;
	__u32 viewer; /* the root's owner at the time */
	__u32 sight;  /* theirs, of this work */
	__u32 unseen;
};

/* Of a directory or a cgroup. The top one has none. */
struct record_name {
	__u64 id;
	__u64 parent;
	__u8 name[PATH_SLACK]; /* after a byte of its length */
};

enum record_table {
	RECORD_ROWS,
	RECORD_NAMES
};

/* The space of a file, as far as its growth has been counted. By the address of its inode. */
struct record_size {
	__u64 dentry;
	__s64 allocated;
	__u32 inode_hash;
	__u32 step; /* in which it was last used */
};

/* What a step's entries are moved to, for the daemon to read. Each batch is a pass over a table. */
struct record_batch {
	__u64 size; /* past RECORD_BATCH_SIZE if there are more */
	__u8 entries[RECORD_BATCH_SIZE + sizeof(struct record_name)];
};

/* In a batch, it ends with its last byte. */
ROOTCACHE_SHARED __u32 record_name_size(const __u8 *name)
{
	return __builtin_offsetof(struct record_name, name) + 1 +
	       name[__builtin_offsetof(struct record_name, name)];
}

ROOTCACHE_SHARED __u32 record_device(__u32 device)
{
	return (device ^ device >> 20) % RECORD_DEVICES;
}

/* No handle or cgroup has these bits, so no two ids are alike, and none is 0. */
#define RECORD_SEED_OF_TOP (1ULL << 63)
#define RECORD_SEED_OF_CGROUP (1ULL << 62)

/* The id of a root's top, or with 0 of the top cgroup. */
ROOTCACHE_SHARED __u64 record_top_id(__u32 handle)
{
	return rootcache_mix(RECORD_SEED_OF_TOP, handle);
}
