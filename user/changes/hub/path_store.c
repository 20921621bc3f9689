/* Finding cells by their parent and text, in a hash table that grows by one bucket at a time. */
#include "changes/hub/path_store.h"

#include <string.h>

#include "base/alloc.h"
#include "base/syscalls.h"
#include "rootcache/layout.h"

_Static_assert(sizeof(struct cell) == 64, "the manual states what a path takes");

/* The least power of two that is not below it. */
static uint32_t round_up(uint32_t count)
{
	return count < 2 ? count : 1U << (32 - __builtin_clz(count - 1));
}

static uint32_t *bucket_of(const struct path_store *store, const struct cell *cell)
{
	const uint32_t span = round_up(store->bucket_count);
	uint64_t hash = rootcache_mix(store->seed, cell->parent), words[4] = { 0 };
	uint32_t index;

	memcpy(words, cell->text, cell->length);
	for (size_t i = 0; i * sizeof(*words) < cell->length; i++)
		hash = rootcache_mix(rootcache_mix(hash, words[i]), store->seed);
	index = hash & (span - 1);
	/* A bucket that does not exist yet is still part of the one that it will be split from. */
	return &store->buckets[index < store->bucket_count ? index : index - span / 2];
}

static void enter(struct path_store *store, uint32_t number)
{
	struct cell *cell = path_store_cell(store, number);
	uint32_t *bucket = bucket_of(store, cell);

	cell->next = *bucket;
	*bucket = number;
}

/* Linear hashing: to rehash a million cells at once would hold up the daemon's loop. */
static void add_bucket(struct path_store *store)
{
	const uint32_t added = store->bucket_count++, span = round_up(store->bucket_count);
	uint32_t moved;

	if (span != round_up(added))
		store->buckets = xreallocarray(store->buckets, span, sizeof(*store->buckets));
	store->buckets[added] = 0;
	moved = store->buckets[added - span / 2];
	store->buckets[added - span / 2] = 0;
	for (uint32_t next; moved; moved = next) {
		next = path_store_cell(store, moved)->next;
		enter(store, moved);
	}
}

static uint32_t take_number(struct path_store *store)
{
	const uint32_t number = store->first_free ?: store->end;
	const uint32_t block = number / CELLS_PER_BLOCK;

	if (store->first_free) {
		store->first_free = path_store_cell(store, number)->next;
		return number;
	}
	if (number % CELLS_PER_BLOCK == 0) {
		if (round_up(block + 1) != round_up(block))
			store->blocks = xreallocarray(store->blocks, round_up(block + 1),
						      sizeof(*store->blocks));
		store->blocks[block] =
			(struct block){ .cells = xcalloc(CELLS_PER_BLOCK, sizeof(struct cell)) };
	}
	store->end++;
	add_bucket(store);
	return number;
}

static uint32_t obtain_child(struct path_store *store, const struct cell *wanted)
{
	uint32_t number = *bucket_of(store, wanted);

	for (const struct cell *cell; number; number = cell->next) {
		cell = path_store_cell(store, number);
		if (cell->parent == wanted->parent && cell->length == wanted->length &&
		    !memcmp(cell->text, wanted->text, wanted->length))
			return number;
	}
	number = take_number(store);
	*path_store_cell(store, number) = *wanted;
	enter(store, number);
	path_store_cell(store, wanted->parent)->children++;
	store->used++;
	return number;
}

uint32_t path_store_obtain(struct path_store *store, const char *path, size_t size)
{
	struct cell piece = { 0 };

	/* Cell 0 is the parent of the first names. */
	if (!store->end) {
		random_fill(&store->seed, sizeof(store->seed));
		take_number(store);
	}
	for (size_t at = 0; at < size; at += piece.length) {
		const size_t most = size - at < sizeof(piece.text) ? size - at : sizeof(piece.text);
		const char *slash = memchr(path + at + 1, '/', most - 1);

		piece.length = slash ? (size_t)(slash - path) - at : most;
		memcpy(piece.text, path + at, piece.length);
		piece.parent = obtain_child(store, &piece);
	}
	return piece.parent;
}

void path_store_release(struct path_store *store, uint32_t number)
{
	for (struct cell *cell; number; number = cell->parent) {
		uint32_t *link;

		cell = path_store_cell(store, number);
		if (cell->changed || cell->children)
			return;
		for (link = bucket_of(store, cell); *link != number;)
			link = &path_store_cell(store, *link)->next;
		*link = cell->next;
		cell->next = store->first_free;
		store->first_free = number;
		path_store_cell(store, cell->parent)->children--;
		store->used--;
	}
}

size_t path_store_spell(const struct path_store *store, uint32_t number, struct buffer *path)
{
	const struct cell *cell;
	size_t size = 0, cells = 0;
	char *end;

	for (uint32_t at = number; at; at = cell->parent, cells++) {
		cell = path_store_cell(store, at);
		size += cell->length;
	}
	path->length = 0;
	end = buffer_reserve(path, size) + size;
	for (uint32_t at = number; at; at = cell->parent) {
		cell = path_store_cell(store, at);
		end = memcpy(end - cell->length, cell->text, cell->length);
	}
	buffer_grew(path, size);
	return cells;
}

static size_t block_count(const struct path_store *store)
{
	return (store->end + CELLS_PER_BLOCK - 1) / CELLS_PER_BLOCK;
}

size_t path_store_bytes(const struct path_store *store)
{
	return block_count(store) *
		       (CELLS_PER_BLOCK * sizeof(struct cell) + 2 * sizeof(struct block)) +
	       round_up(store->bucket_count) * sizeof(*store->buckets);
}

void path_store_clear(struct path_store *store)
{
	for (size_t i = 0; i < block_count(store); i++)
		free(store->blocks[i].cells);
	free(store->blocks);
	free(store->buckets);
	*store = (struct path_store){ 0 };
}
