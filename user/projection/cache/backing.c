/* Loading and storing a backing file's blocks, map and record. */
#include "projection/cache/backing.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/xattr.h>
#include <xxhash.h>

#include "base/alloc.h"
#include "projection/io.h"

#define GROUP_BLOCKS 1024
#define TABLE_BYTES (GROUP_BLOCKS * sizeof(uint32_t))
#define MAP_PLACE UINT32_MAX
#define MAP_PAGE_WORDS 512

size_t block_length(uint64_t size, uint64_t block)
{
	return block < blocks_in(size) ? smaller(size - block * BLOCK_BYTES, BLOCK_BYTES) : 0;
}

static uint64_t block_offset(uint64_t block)
{
	return block * BLOCK_BYTES + (block + GROUP_BLOCKS - 1) / GROUP_BLOCKS * TABLE_BYTES;
}

static uint64_t sum_offset(uint64_t block)
{
	uint64_t index = (block - 1) % GROUP_BLOCKS;

	return block_offset(block - index) - TABLE_BYTES + index * sizeof(uint32_t);
}

/* The seed makes bytes from another file, or from another place in this one, fail the check. */
static uint64_t seed_of(const struct backing *backing, uint64_t place)
{
	return (uint64_t)backing->record.salt << 32 | place;
}

static uint32_t sum_of(const struct backing *backing, uint64_t place, const void *bytes,
		       size_t length)
{
	return XXH3_64bits_withSeed(bytes, length, seed_of(backing, place));
}

/* A hole at the end need not be in the file. The checksum tells it from a file that was cut. */
static bool read_padded(const struct backing *backing, void *bytes, size_t size, uint64_t offset)
{
	ssize_t got = read_at(backing->fd, bytes, size, offset);

	if (got >= 0)
		memset((char *)bytes + got, 0, size - got);
	return got >= 0;
}

static int write_sparsely(const struct backing *backing, const void *bytes, size_t size,
			  uint64_t offset)
{
	if (is_all_zeros(bytes, size) &&
	    !fallocate(backing->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset,
		       (off_t)size))
		return 0;
	return write_at(backing->fd, bytes, size, offset);
}

bool backing_load(const struct backing *backing, uint64_t block, void *bytes, size_t length)
{
	uint32_t sum = htole32(backing->record.first_sum);

	if (block && !read_padded(backing, &sum, sizeof(sum), sum_offset(block)))
		return false;
	return read_padded(backing, bytes, length, block_offset(block)) &&
	       le32toh(sum) == sum_of(backing, block, bytes, length);
}

int backing_store(struct backing *backing, uint64_t block, const void *bytes, size_t length,
		  size_t unchanged)
{
	uint32_t sum = htole32(sum_of(backing, block, bytes, length));
	int result = write_sparsely(backing, (const char *)bytes + unchanged, length - unchanged,
				    block_offset(block) + unchanged);

	if (result)
		return result;
	if (block)
		return write_at(backing->fd, &sum, sizeof(sum), sum_offset(block));
	backing->record.first_sum = le32toh(sum);
	return 0;
}

int backing_trim(const struct backing *backing)
{
	uint64_t size = backing->record.identity.size, last = size ? blocks_in(size) - 1 : 0;

	return ftruncate(backing->fd, (off_t)(block_offset(last) + block_length(size, last)))
		       ? -errno
		       : 0;
}

static XXH3_state_t *start_map_sum(const struct backing *backing)
{
	XXH3_state_t *state = must(XXH3_createState());

	XXH3_64bits_reset_withSeed(state, seed_of(backing, MAP_PLACE));
	return state;
}

static uint32_t finish_map_sum(XXH3_state_t *state)
{
	uint32_t sum = XXH3_64bits_digest(state);

	XXH3_freeState(state);
	return sum;
}

bool backing_load_map(const struct backing *backing, struct blockmap *map)
{
	uint64_t blocks = blocks_in(backing->record.identity.size), page[MAP_PAGE_WORDS];
	XXH3_state_t *sum = start_map_sum(backing);
	size_t size = blockmap_bytes(blocks);
	bool readable = true;

	blockmap_reset(map, blocks, false);
	for (size_t at = 0; readable && at < size; at += sizeof(page)) {
		readable = read_padded(backing, page, sizeof(page), block_offset(blocks) + at);
		XXH3_64bits_update(sum, page, smaller(sizeof(page), size - at));
		for (size_t i = 0; readable && i < MAP_PAGE_WORDS; i++)
			if (page[i])
				blockmap_add_word(map, at / sizeof(*page) + i, le64toh(page[i]));
	}
	if (finish_map_sum(sum) == backing->record.map_sum && readable)
		return true;
	blockmap_reset(map, blocks, false);
	return false;
}

/* Pages without a bit are left as holes. */
int backing_store_map(struct backing *backing, const struct blockmap *map)
{
	uint64_t start = block_offset(map->blocks);
	int result = ftruncate(backing->fd, (off_t)start) ? -errno : 0;
	size_t size = blockmap_bytes(map->blocks), next = 0;
	XXH3_state_t *sum = start_map_sum(backing);

	for (size_t at = 0; !result && at < size; at += MAP_PAGE_WORDS * sizeof(uint64_t)) {
		uint64_t page[MAP_PAGE_WORDS] = {}, first = at / sizeof(*page);
		size_t length = smaller(sizeof(page), size - at), before = next;

		for (; next < map->count && map->words[next].index < first + MAP_PAGE_WORDS; next++)
			page[map->words[next].index - first] = htole64(map->words[next].bits);
		XXH3_64bits_update(sum, page, length);
		if (next > before)
			result = write_at(backing->fd, page, length, start + at);
	}
	backing->record.map_sum = finish_map_sum(sum);
	return result;
}

bool backing_load_record(struct backing *backing)
{
	unsigned char bytes[RECORD_SIZE];
	ssize_t size = fgetxattr(backing->fd, RECORD_XATTR, bytes, sizeof(bytes));

	return size >= 0 && record_parse(bytes, size, &backing->record);
}

int backing_store_record(const struct backing *backing)
{
	unsigned char bytes[RECORD_SIZE];

	record_encode(&backing->record, bytes);
	return fsetxattr(backing->fd, RECORD_XATTR, bytes, sizeof(bytes), 0) ? -errno : 0;
}
