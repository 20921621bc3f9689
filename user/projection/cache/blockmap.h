/* Which blocks of an object are present. Zeroed, it is a map of no blocks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct blockmap {
	unsigned char *bits; /* NULL while no block or every block is present */
	uint64_t blocks;
	uint64_t present;
};

static inline size_t blockmap_bytes(uint64_t blocks)
{
	return (blocks + 7) / 8;
}

bool blockmap_has(const struct blockmap *map, uint64_t block);
void blockmap_set(struct blockmap *map, uint64_t block, bool present);
/* Added blocks are absent. */
void blockmap_resize(struct blockmap *map, uint64_t blocks);
void blockmap_reset(struct blockmap *map, uint64_t blocks, bool present);
/* Takes over blockmap_bytes() allocated bytes. */
void blockmap_adopt(struct blockmap *map, uint64_t blocks, unsigned char *bits);
