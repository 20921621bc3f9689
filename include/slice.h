/* One slice of a scan of a file system's inodes: what bpf/scan.bpf.c is given, and what it finds.
 */
#pragma once

#include "instance.h"

#define SLICE_FINDS_SIZE (512 << 10)
#define KNOWN_DIRECTORY_BITS 13

/* An inode that nothing holds. Number and generation tell it from its address's next user. */
struct inode_ref {
	__u64 address;
	__u64 number;
	__u64 generation;
};

/* A superblock that nothing holds; the members are those of struct identity. */
struct superblock_ref {
	__u64 address;
	__u64 stamp;
	__u32 device;
	__u32 magic;
};

enum slice_flag {
	SLICE_NAMES = 1,  /* without it, a name's `directory` is the number of its innermost top */
	SLICE_ACCESS = 2, /* a directory comes with its struct access_list */
	SLICE_GIVES_UP = 4, /* on the first inode, if its names do not hold still */
};

enum slice_end {
	SLICE_FULL,
	SLICE_LAST,
	SLICE_DISTURBED, /* the names of the inode after the cursor were changing */
	SLICE_LOST,	 /* the cursor has left the list */
	SLICE_UNMOUNTED,
};

enum find_kind {
	FIND_CHECKPOINT,   /* `inode` may serve as a cursor */
	FIND_DIRECTORY,	   /* they are numbered from 1 in each slice; a top is in directory 0 */
	FIND_NAME,	   /* of the next FIND_INODE; empty if that is the directory itself */
	FIND_INODE,	   /* with pages */
	FIND_INODE_ASTRAY, /* the same, but not all of its names are known */
};

/* After it come its name and then any access, each padded to a multiple of 8 bytes. */
struct find {
	__u8 kind;
	__u8 name_length;
	__u16 access_size;
	__u32 directory; /* that it is in */
	__u64 pages;
	struct inode_ref inode;
};

#define FIND_PADDED(size) (((size) + 7) & ~7)
#define LARGEST_FIND (sizeof(struct find) + LONGEST_NAME + 1 + sizeof(struct access_list) + 8)

struct slice {
	/* Given */
	struct superblock_ref superblock;
	__u32 flags;
	__u32 top_count;
	struct inode_ref tops[ROOTCACHE_MAX_ROOTS]; /* by rising address, and numbered from 1 */
	struct inode_ref cursor; /* the last inode that is done with; zeroed before the first */

	/* Found */
	__u64 size;
	__u8 finds[SLICE_FINDS_SIZE + LARGEST_FIND];
};
