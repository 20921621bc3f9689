/*
 * The layout of a backing file. Every block has a checksum: block 0's is in the record, so that a
 * small object is just its bytes, and each further 1,024 blocks follow a page of theirs.
 */
#pragma once

#include "projection/cache/blockmap.h"
#include "projection/cache/record.h"

struct backing {
	int fd; /* -1 if there is no file */
	struct record record;
};

static inline uint64_t blocks_in(uint64_t size)
{
	return (size + BLOCK_BYTES - 1) / BLOCK_BYTES;
}

/* How many bytes of an object of `size` bytes lie in `block`. */
size_t block_length(uint64_t size, uint64_t block);

/* False if the block is unreadable or damaged. */
bool backing_load(const struct backing *backing, uint64_t block, void *bytes, size_t length);
/* `bytes` is the whole block, of which the first `unchanged` are in the file already. */
int backing_store(struct backing *backing, uint64_t block, const void *bytes, size_t length,
		  size_t unchanged);
/* Cuts the file off behind the last byte of the object. */
int backing_trim(const struct backing *backing);
bool backing_load_map(const struct backing *backing, struct blockmap *map);
/* For a map with some blocks present and some absent. */
int backing_store_map(struct backing *backing, const struct blockmap *map);
bool backing_load_record(struct backing *backing);
int backing_store_record(const struct backing *backing);
