/* A bit for each block, in memory that follows what is present and not the file's size. */
#include "projection/cache/blockmap.h"

#include <string.h>

#include "base/alloc.h"

/* Of the word at `index`, or of the next one. */
static size_t position_of(const struct blockmap *map, uint64_t index)
{
	size_t low = 0, high = map->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (map->words[middle].index < index)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* The bits of the word at `index` that stand for blocks before `end`. */
static uint64_t bits_before(uint64_t index, uint64_t end)
{
	if (index != end / WORD_BLOCKS)
		return index < end / WORD_BLOCKS ? UINT64_MAX : 0;
	return (1ULL << end % WORD_BLOCKS) - 1;
}

bool blockmap_has(const struct blockmap *map, uint64_t block)
{
	if (block >= map->blocks)
		return false;
	if (!map->words)
		return map->present;

	size_t at = position_of(map, block / WORD_BLOCKS);

	return at < map->count && map->words[at].index == block / WORD_BLOCKS &&
	       map->words[at].bits >> block % WORD_BLOCKS & 1;
}

static void spell_out(struct blockmap *map)
{
	if (map->words || !map->present)
		return;
	map->count = (map->blocks + WORD_BLOCKS - 1) / WORD_BLOCKS;
	map->words = xcalloc(map->count, sizeof(*map->words));
	for (size_t i = 0; i < map->count; i++)
		map->words[i] = (struct blockmap_word){ i, bits_before(i, map->blocks) };
}

static void drop_words_if_uniform(struct blockmap *map)
{
	if (!map->present || map->present == map->blocks)
		blockmap_reset(map, map->blocks, map->present);
}

void blockmap_add_word(struct blockmap *map, uint64_t index, uint64_t bits)
{
	size_t at = position_of(map, index);

	bits &= bits_before(index, map->blocks);
	if (!bits || map->present == map->blocks)
		return;
	if (at == map->count || map->words[at].index != index) {
		map->words = xreallocarray(map->words, map->count + 1, sizeof(*map->words));
		memmove(&map->words[at + 1], &map->words[at],
			(map->count++ - at) * sizeof(*map->words));
		map->words[at] = (struct blockmap_word){ index, 0 };
	}
	map->present += __builtin_popcountll(bits & ~map->words[at].bits);
	map->words[at].bits |= bits;
	drop_words_if_uniform(map);
}

static void clear(struct blockmap *map, uint64_t first, uint64_t end)
{
	size_t kept = 0;

	spell_out(map);
	for (size_t i = 0; i < map->count; i++) {
		struct blockmap_word word = map->words[i];
		uint64_t lost =
			word.bits & bits_before(word.index, end) & ~bits_before(word.index, first);

		map->present -= __builtin_popcountll(lost);
		word.bits &= ~lost;
		if (word.bits)
			map->words[kept++] = word;
	}
	map->count = kept;
}

void blockmap_clear(struct blockmap *map, uint64_t first, uint64_t end)
{
	clear(map, first, end);
	drop_words_if_uniform(map);
}

void blockmap_set(struct blockmap *map, uint64_t block, bool present)
{
	if (present)
		blockmap_add_word(map, block / WORD_BLOCKS, 1ULL << block % WORD_BLOCKS);
	else if (blockmap_has(map, block))
		blockmap_clear(map, block, block + 1);
}

void blockmap_resize(struct blockmap *map, uint64_t blocks)
{
	if (blocks < map->blocks)
		clear(map, blocks, map->blocks);
	else if (blocks > map->blocks)
		spell_out(map);
	map->blocks = blocks;
	drop_words_if_uniform(map);
}

void blockmap_reset(struct blockmap *map, uint64_t blocks, bool present)
{
	free(map->words);
	*map = (struct blockmap){ .blocks = blocks, .present = present ? blocks : 0 };
}
