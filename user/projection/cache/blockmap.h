/* Which blocks of an object are present. Zeroed, it is a map of no blocks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WORD_BLOCKS 64

struct blockmap_word {
	uint64_t index;
	uint64_t bits;
};

struct blockmap {
	/* In order, and only those with a bit set. NULL while no block or every block is present.
	 */
	struct blockmap_word *words;
	size_t count;
	uint64_t blocks;
	uint64_t present;
};

static inline size_t blockmap_bytes(uint64_t blocks)
{
	return (blocks + 7) / 8;
}

bool blockmap_has(const struct blockmap *map, uint64_t block);
void blockmap_set(struct blockmap *map, uint64_t block, bool present);
/* Makes the blocks from `first` up to `end` absent. */
void blockmap_clear(struct blockmap *map, uint64_t first, uint64_t end);
/* Added blocks are absent. */
void blockmap_resize(struct blockmap *map, uint64_t blocks);
void blockmap_reset(struct blockmap *map, uint64_t blocks, bool present);
/* Makes the blocks of `bits` present, in the word at `index`. */
void blockmap_add_word(struct blockmap *map, uint64_t index, uint64_t bits);
