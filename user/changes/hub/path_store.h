/*
 * A set of paths, as a tree of cells. Each cell holds one name with the slash before it, or a piece
 * of a long one, so paths share their directories. As all cells have one size, any that is freed
 * serves any path, and none ever moves.
 */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

#define CELLS_PER_BLOCK 256

/* Cells go by their numbers. 0 is none. */
struct cell {
	/* The journal's. The cell is kept while `changed` is not 0. */
	uint32_t older, newer;
	uint32_t changed, written, as_file, as_tree;

	uint32_t parent;
	uint32_t next; /* in its bucket, or among the free ones */
	uint32_t children;
	uint8_t length;
	char text[27];
};

/* Zeroed, it is empty. */
struct path_store {
	struct block {
		struct cell *cells;
		uint32_t changed; /* the journal's: the latest of its cells' */
	} * blocks;
	uint32_t end; /* of the numbers that have been given out */
	uint32_t used;
	uint32_t first_free;
	uint32_t *buckets;
	uint32_t bucket_count;
	uint64_t seed; /* secret, since users choose the names */
};

static inline struct cell *path_store_cell(const struct path_store *store, uint32_t number)
{
	return &store->blocks[number / CELLS_PER_BLOCK].cells[number % CELLS_PER_BLOCK];
}

/* The last cell of a path, made if need be. The path may be any bytes, but not none. */
uint32_t path_store_obtain(struct path_store *store, const char *path, size_t size);
/* Frees a cell and those above it, as far as nothing needs them. */
void path_store_release(struct path_store *store, uint32_t number);
/* Replaces the buffer's content with a cell's path. Returns how many cells that took. */
size_t path_store_spell(const struct path_store *store, uint32_t number, struct buffer *path);
/* The memory that it has taken, which only path_store_clear() gives back. */
size_t path_store_bytes(const struct path_store *store);
void path_store_clear(struct path_store *store);
