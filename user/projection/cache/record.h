/* The record that describes a backing file, as stored in its extended attribute. */
#pragma once

#include <stddef.h>

#include "projection/identity.h"

#define RECORD_XATTR "user.rootcache"
#define RECORD_VERSION 1
/* Small enough to fit in an ext4 inode, which saves a disk block for each file. */
#define RECORD_SIZE 56

#define BLOCK_BYTES ((size_t)64 << 10)
/* Larger files are not cached. This bounds a map at 32 MiB. */
#define OBJECT_MAX_BYTES ((uint64_t)1 << 44)

/* The values are stored. */
enum content_state {
	CONTENT_NO_DATA,
	CONTENT_SINGLE,
	CONTENT_ALL,
	CONTENT_MAP,
	CONTENT_DIRTY,
	CONTENT_STATES
};

struct record {
	enum content_state state;
	struct file_identity identity;
	uint32_t boot; /* unless 0, the only boot in which the object may be trusted */
	uint32_t salt;
	uint32_t first_sum; /* of block 0 */
	uint32_t map_sum;
};

const char *content_state_name(enum content_state state);
void record_encode(const struct record *record, unsigned char bytes[RECORD_SIZE]);
/* False unless the bytes are an intact and consistent record of this version. */
bool record_parse(const void *bytes, size_t size, struct record *record);
