/* Loading and storing a backing file's blocks, map and record. */
#include "projection/cache/backing.h"

#include <endian.h>
#include <errno.h>
#include <sys/xattr.h>
#include <xxhash.h>

#include "base/alloc.h"
#include "projection/io.h"

#define GROUP_BLOCKS 1024
#define TABLE_BYTES (GROUP_BLOCKS * sizeof(uint32_t))
#define MAP_PLACE UINT32_MAX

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
static uint32_t sum_of(const struct backing *backing, uint64_t place, const void *bytes,
		       size_t length)
{
	return XXH3_64bits_withSeed(bytes, length, (uint64_t)backing->record.salt << 32 | place);
}

static bool read_exactly(const struct backing *backing, void *bytes, size_t size, uint64_t offset)
{
	return read_at(backing->fd, bytes, size, offset) == (ssize_t)size;
}

bool backing_load(const struct backing *backing, uint64_t block, void *bytes, size_t length)
{
	uint32_t sum = htole32(backing->record.first_sum);

	if (block && !read_exactly(backing, &sum, sizeof(sum), sum_offset(block)))
		return false;
	return read_exactly(backing, bytes, length, block_offset(block)) &&
	       le32toh(sum) == sum_of(backing, block, bytes, length);
}

int backing_store(struct backing *backing, uint64_t block, const void *bytes, size_t length,
		  size_t unchanged)
{
	uint32_t sum = htole32(sum_of(backing, block, bytes, length));
	int result = write_at(backing->fd, (const char *)bytes + unchanged, length - unchanged,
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

bool backing_load_map(const struct backing *backing, struct blockmap *map)
{
	uint64_t blocks = blocks_in(backing->record.identity.size);
	size_t size = blockmap_bytes(blocks);
	unsigned char *bits = xcalloc(size, 1);

	if (!read_exactly(backing, bits, size, block_offset(blocks)) ||
	    backing->record.map_sum != sum_of(backing, MAP_PLACE, bits, size)) {
		free(bits);
		return false;
	}
	blockmap_adopt(map, blocks, bits);
	return true;
}

int backing_store_map(struct backing *backing, const struct blockmap *map)
{
	size_t size = blockmap_bytes(map->blocks);

	backing->record.map_sum = sum_of(backing, MAP_PLACE, map->bits, size);
	return write_at(backing->fd, map->bits, size, block_offset(map->blocks));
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
