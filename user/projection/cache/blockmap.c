/* A bit for each block, allocated only while they differ. */
#include "projection/cache/blockmap.h"

#include <string.h>

#include "base/alloc.h"

bool blockmap_has(const struct blockmap *map, uint64_t block)
{
	if (block >= map->blocks)
		return false;
	return map->bits ? map->bits[block / 8] >> block % 8 & 1 : map->present;
}

static void clear_padding(struct blockmap *map)
{
	if (map->blocks % 8)
		map->bits[map->blocks / 8] &= (1U << map->blocks % 8) - 1;
}

static void spell_out(struct blockmap *map)
{
	if (map->bits)
		return;
	map->bits = xcalloc(blockmap_bytes(map->blocks), 1);
	if (map->present) {
		memset(map->bits, 0xff, blockmap_bytes(map->blocks));
		clear_padding(map);
	}
}

static void drop_bits_if_uniform(struct blockmap *map)
{
	if (!map->present || map->present == map->blocks)
		blockmap_reset(map, map->blocks, map->present);
}

void blockmap_set(struct blockmap *map, uint64_t block, bool present)
{
	if (block >= map->blocks || blockmap_has(map, block) == present)
		return;
	spell_out(map);
	map->bits[block / 8] ^= 1U << block % 8;
	map->present += present ? 1 : -1;
	drop_bits_if_uniform(map);
}

void blockmap_resize(struct blockmap *map, uint64_t blocks)
{
	size_t old_size = blockmap_bytes(map->blocks), size = blockmap_bytes(blocks);
	bool grows = blocks > map->blocks;
	unsigned char *bits;

	if (blocks == map->blocks)
		return;
	if (!map->present || !blocks) {
		blockmap_reset(map, blocks, false);
		return;
	}
	spell_out(map);
	bits = xreallocarray(map->bits, size, 1);
	map->bits = NULL;
	if (!grows) {
		blockmap_adopt(map, blocks, bits);
		return;
	}
	memset(bits + old_size, 0, size - old_size);
	map->bits = bits;
	map->blocks = blocks;
}

void blockmap_reset(struct blockmap *map, uint64_t blocks, bool present)
{
	free(map->bits);
	*map = (struct blockmap){ .blocks = blocks, .present = present ? blocks : 0 };
}

void blockmap_adopt(struct blockmap *map, uint64_t blocks, unsigned char *bits)
{
	blockmap_reset(map, blocks, false);
	map->bits = bits;
	clear_padding(map);
	for (size_t i = 0; i < blockmap_bytes(blocks); i++)
		map->present += __builtin_popcount(bits[i]);
	drop_bits_if_uniform(map);
}
