/* Encoding a record, and checking one that was read. */
#include "projection/cache/record.h"

#include <endian.h>
#include <string.h>
#include <xxhash.h>

/* Little-endian. */
struct stored_record {
	uint8_t version;
	uint8_t state;
	uint16_t reserved;
	uint32_t boot;
	uint64_t inode;
	uint64_t size;
	uint64_t mtime_ns;
	uint64_t ctime_ns;
	uint32_t salt;
	uint32_t first_sum;
	uint32_t map_sum;
	uint32_t sum;
};

_Static_assert(sizeof(struct stored_record) == RECORD_SIZE, "the stored format is fixed");

const char *content_state_name(enum content_state state)
{
	static const char *const names[] = { "no_data", "single", "all", "map", "dirty" };

	return names[state];
}

static uint32_t sum_of(const struct stored_record *stored)
{
	return htole32((uint32_t)XXH3_64bits(stored, offsetof(struct stored_record, sum)));
}

void record_encode(const struct record *record, unsigned char bytes[RECORD_SIZE])
{
	struct stored_record stored = {
		.version = RECORD_VERSION,
		.state = record->state,
		.boot = htole32(record->boot),
		.inode = htole64(record->identity.inode),
		.size = htole64(record->identity.size),
		.mtime_ns = htole64(record->identity.mtime_ns),
		.ctime_ns = htole64(record->identity.ctime_ns),
		.salt = htole32(record->salt),
		.first_sum = htole32(record->first_sum),
		.map_sum = htole32(record->map_sum),
	};

	stored.sum = sum_of(&stored);
	memcpy(bytes, &stored, sizeof(stored));
}

static bool state_fits_size(unsigned int state, uint64_t size)
{
	switch (state) {
	case CONTENT_SINGLE:
		return size && size <= BLOCK_BYTES;
	case CONTENT_ALL:
	case CONTENT_MAP:
		return size > BLOCK_BYTES && size <= OBJECT_MAX_BYTES;
	default:
		return state < CONTENT_STATES;
	}
}

bool record_parse(const void *bytes, size_t size, struct record *record)
{
	struct stored_record stored;

	if (size != sizeof(stored))
		return false;
	memcpy(&stored, bytes, sizeof(stored));
	if (stored.version != RECORD_VERSION || stored.reserved || stored.sum != sum_of(&stored) ||
	    !state_fits_size(stored.state, le64toh(stored.size)))
		return false;
	*record = (struct record){
		.state = stored.state,
		.identity.inode = le64toh(stored.inode),
		.identity.size = le64toh(stored.size),
		.identity.mtime_ns = le64toh(stored.mtime_ns),
		.identity.ctime_ns = le64toh(stored.ctime_ns),
		.boot = le32toh(stored.boot),
		.salt = le32toh(stored.salt),
		.first_sum = le32toh(stored.first_sum),
		.map_sum = le32toh(stored.map_sum),
	};
	return true;
}
