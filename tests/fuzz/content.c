/*
 * A cached file's record and content map, through a real backing file. No fuzzer guesses a
 * checksum, so the input's record and map are stored with right ones, and then damaged. The rest
 * of the input edits the map, which must agree with a plain array throughout.
 */
#include <string.h>
#include <sys/mman.h>

#include "base/alloc.h"
#include "fuzz.h"
#include "projection/cache/backing.h"

enum {
	MAX_BLOCKS = 256
};

struct __attribute__((packed)) input {
	uint8_t state;
	uint64_t size;
	uint32_t salt;
	uint8_t flipped_bit;
	unsigned char bits[MAX_BLOCKS / 8];
	struct {
		uint8_t action;
		uint8_t block;
	} edits[];
};

struct model {
	bool present[MAX_BLOCKS + 1];
	size_t blocks;
};

static void assert_agrees(const struct blockmap *map, const struct model *model)
{
	size_t present = 0;

	for (size_t block = 0; block <= MAX_BLOCKS; block++) {
		assert(blockmap_has(map, block) == model->present[block]);
		present += model->present[block];
	}
	assert(map->blocks == model->blocks && map->present == present);
	assert(!map->words == (!present || present == model->blocks));
}

static void edit(struct blockmap *map, struct model *model, unsigned int action, size_t block)
{
	if (action < 2) {
		blockmap_set(map, block, action);
		model->present[block] = action && block < model->blocks;
	} else {
		blockmap_resize(map, block);
		memset(model->present + block, 0, MAX_BLOCKS - block);
		model->blocks = block;
	}
}

/* False if the record contradicts itself. */
static bool load_record(const struct input *input, struct record *loaded)
{
	struct record record = {
		.state = input->state,
		.identity.size = input->size,
		.salt = input->salt,
	};
	unsigned char bytes[RECORD_SIZE], again[RECORD_SIZE];

	record_encode(&record, bytes);
	if (!record_parse(bytes, sizeof(bytes), loaded))
		return false;
	record_encode(loaded, again);
	assert(!memcmp(bytes, again, sizeof(bytes)) && content_state_name(loaded->state));
	bytes[input->flipped_bit / 8] ^= 1 << input->flipped_bit % 8;
	assert(!record_parse(bytes, sizeof(bytes), &record));
	return true;
}

static void check_map(struct backing *backing, const struct input *input, size_t edit_count)
{
	struct model model = { .blocks = blocks_in(input->size) };
	struct blockmap stored = { .blocks = model.blocks };
	struct blockmap map = { 0 };
	off_t last;
	unsigned char byte;

	for (size_t block = 0; block < model.blocks; block++) {
		/* Only a map with both kinds of block is stored. */
		model.present[block] = block < 2 ? block : input->bits[block / 8] >> block % 8 & 1;
		blockmap_set(&stored, block, model.present[block]);
	}
	assert(!backing_load_map(backing, &map));
	if (backing_store_map(backing, &stored) || !backing_load_map(backing, &map))
		abort();
	assert_agrees(&map, &model);
	for (size_t i = 0; i < edit_count; i++) {
		edit(&map, &model, input->edits[i].action % 3, input->edits[i].block);
		assert_agrees(&map, &model);
	}

	last = lseek(backing->fd, -1, SEEK_END);
	if (pread(backing->fd, &byte, 1, last) != 1)
		abort();
	byte ^= 1 << input->flipped_bit % 8;
	if (pwrite(backing->fd, &byte, 1, last) != 1)
		abort();
	assert(!backing_load_map(backing, &map));
	blockmap_reset(&map, 0, false);
	blockmap_reset(&stored, 0, false);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const struct input *input = (const struct input *)data;
	struct backing backing;

	record_parse(data, size, &backing.record);
	if (size < sizeof(*input) || !load_record(input, &backing.record) ||
	    backing.record.state != CONTENT_MAP || blocks_in(input->size) > MAX_BLOCKS)
		return 0;
	backing.fd = memfd_create("backing", 0);
	check_map(&backing, input, (size - sizeof(*input)) / sizeof(input->edits[0]));
	close(backing.fd);
	return 0;
}
