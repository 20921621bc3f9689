/* The projection's cached objects, on a scratch cache folder. */
#include "unit.h"

#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "projection/cache/backing.h"
#include "projection/cache/content.h"
#include "projection/io.h"

#define KEY 7
#define MAX_SIZE (12 * BLOCK_BYTES)

static struct {
	char path[32];
	struct store store;
	struct catalog catalog;
	struct file_identity identity;
	struct content *content;
	char source[MAX_SIZE]; /* repeats beyond its end */
	size_t fetched;
	int fetch_error;
	void (*during_fetch)(void);
} t;

static void scramble(size_t offset, size_t size)
{
	for (size_t i = 0; i < size; i++)
		t.source[offset + i] = (char)(random() >> 8);
}

static ssize_t fetch(void *unused, void *bytes, size_t size, uint64_t offset)
{
	void (*during)(void) = t.during_fetch;

	(void)unused;
	memcpy(bytes, t.source + offset % MAX_SIZE, size);
	t.fetched += size;
	t.during_fetch = NULL;
	if (during)
		during();
	return t.fetch_error ?: (ssize_t)size;
}

static const struct fetcher fetcher = { .fetch = fetch };

/* Returns the bytes that it took from the source. */
static size_t check_read(uint64_t offset, size_t size)
{
	size_t expected = offset < t.identity.size ? smaller(size, t.identity.size - offset) : 0;
	static char bytes[MAX_SIZE];

	t.fetched = 0;
	assert_int_equal(content_read(t.content, bytes, size, offset, &fetcher), expected);
	assert_true(!memcmp(bytes, t.source + offset % MAX_SIZE, expected));
	return t.fetched;
}

static void check_status(enum content_state state, uint64_t bytes)
{
	assert_int_equal(content_status(t.content).state, state);
	assert_int_equal(content_status(t.content).cached_bytes, bytes);
}

static void reopen(void)
{
	if (t.content)
		content_close(t.content);
	t.content = content_open(&t.catalog, KEY, &t.identity);
}

static void open_sized(uint64_t size)
{
	t.identity.size = size;
	reopen();
}

static struct record stored_record(void)
{
	AUTO_CLOSE int fd = store_open_object(&t.store, KEY);
	struct backing backing = { .fd = fd };

	assert_true(backing_load_record(&backing));
	return backing.record;
}

static int set_up(void **unused)
{
	struct error error;

	(void)unused;
	memset(&t, 0, sizeof(t));
	snprintf(t.path, sizeof(t.path), "/var/tmp/rootcache.XXXXXX");
	if (!mkdtemp(t.path) || store_open(&t.store, t.path, "/source", &error))
		return -1;
	catalog_init(&t.catalog, &t.store, INT64_MAX);
	t.identity = (struct file_identity){ 5, 0, 1000, time(NULL) * NS_PER_SECOND };
	scramble(0, MAX_SIZE);
	return 0;
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *place)
{
	(void)status, (void)type, (void)place;
	return remove(path);
}

static int tear_down(void **unused)
{
	(void)unused;
	if (t.content)
		content_close(t.content);
	catalog_destroy(&t.catalog);
	store_close(&t.store);
	return nftw(t.path, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

static void each_state_survives_a_commit(void **unused)
{
	(void)unused;
	open_sized(100);
	check_status(CONTENT_NO_DATA, 0);
	assert_int_equal(check_read(50, 1), 100);
	reopen();
	check_status(CONTENT_SINGLE, 100);
	open_sized(2 * BLOCK_BYTES + 5);
	assert_int_equal(check_read(2 * BLOCK_BYTES, 4096), 5);
	reopen();
	check_status(CONTENT_MAP, 5);
	assert_int_equal(check_read(0, MAX_SIZE), 2 * BLOCK_BYTES);
	reopen();
	check_status(CONTENT_ALL, 2 * BLOCK_BYTES + 5);
	assert_int_equal(check_read(0, MAX_SIZE), 0);
}

static void blocks_around_a_checksum_page_stay_apart(void **unused)
{
	static const uint64_t blocks[] = { 0, 1, 1023, 1024, 1025, 2048, 2049, 163839 };

	(void)unused;
	open_sized(10ULL << 30);
	for (int pass = 0; pass < 2; pass++) {
		for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
			assert_int_equal(check_read(blocks[i] * BLOCK_BYTES, BLOCK_BYTES),
					 pass ? 0 : BLOCK_BYTES);
		reopen();
	}
	open_sized(INT64_MAX);
	check_read(1ULL << 60, 10);
	check_status(CONTENT_NO_DATA, 0);
}

static void any_part_of_the_identity_discards(void **unused)
{
	uint64_t *parts[] = { &t.identity.inode, &t.identity.size, &t.identity.mtime_ns,
			      &t.identity.ctime_ns };

	(void)unused;
	open_sized(100);
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		check_read(0, 100);
		++*parts[i];
		reopen();
		check_status(CONTENT_NO_DATA, 0);
	}
}

static void a_crash_during_a_change_leaves_it_dirty(void **unused)
{
	(void)unused;
	open_sized(3 * BLOCK_BYTES);
	check_read(0, MAX_SIZE);
	reopen();
	if (!fork()) {
		content_write(t.content, "never reached the source", 24, BLOCK_BYTES);
		_exit(0);
	}
	wait(NULL);
	assert_int_equal(stored_record().state, CONTENT_DIRTY);
	reopen();
	assert_int_equal(check_read(0, MAX_SIZE), 3 * BLOCK_BYTES);
}

static void only_an_old_source_is_trusted_after_a_reboot(void **unused)
{
	(void)unused;
	open_sized(100);
	check_read(0, 100);
	reopen();
	t.store.boot += 2;
	reopen();
	check_status(CONTENT_NO_DATA, 0);
	t.identity.ctime_ns -= 3600 * NS_PER_SECOND;
	reopen();
	check_read(0, 100);
	reopen();
	t.store.boot += 2;
	reopen();
	check_status(CONTENT_SINGLE, 100);
}

static void change_the_source(void)
{
	scramble(0, 100);
	t.identity.mtime_ns++;
	content_invalidate(t.content, &t.identity);
}

static void a_fetch_in_flight_cannot_pollute_a_fresh_file(void **unused)
{
	char byte;

	(void)unused;
	open_sized(100);
	t.during_fetch = change_the_source;
	assert_int_equal(content_read(t.content, &byte, 1, 0, &fetcher), 1);
	check_status(CONTENT_NO_DATA, 0);
	assert_int_equal(check_read(0, 100), 100);
}

static void a_failed_fetch_marks_nothing(void **unused)
{
	char byte;

	(void)unused;
	open_sized(100);
	t.fetch_error = -EHOSTDOWN;
	assert_int_equal(content_read(t.content, &byte, 1, 0, &fetcher), -EHOSTDOWN);
	check_status(CONTENT_NO_DATA, 0);
}

static void damage_anywhere_is_never_served(void **unused)
{
	/* Block 0, a checksum, block 1, and the map. */
	static const off_t places[] = { 9, BLOCK_BYTES, BLOCK_BYTES + 5000,
					3 * BLOCK_BYTES + 4096 };

	(void)unused;
	open_sized(3 * BLOCK_BYTES);
	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		check_read(0, 2 * BLOCK_BYTES);
		reopen();

		AUTO_CLOSE int fd = store_open_object(&t.store, KEY);
		char byte;

		assert_int_equal(pread(fd, &byte, 1, places[i]), 1);
		byte ^= 4;
		assert_int_equal(pwrite(fd, &byte, 1, places[i]), 1);
		reopen();
		assert_true(check_read(0, 2 * BLOCK_BYTES) > 0);
	}
}

static void random_change(uint64_t offset, size_t size)
{
	uint64_t end = offset + size;
	long kind = random() % 3;

	if (kind == 0) {
		memset(t.source + smaller(offset, t.identity.size), 0,
		       MAX_SIZE - smaller(offset, t.identity.size));
		t.identity.size = offset;
		content_resize(t.content, offset);
	} else if (kind == 1) {
		scramble(offset, size);
		t.identity.size = larger(t.identity.size, end);
		content_write(t.content, t.source + offset, size, offset);
	} else if (end <= t.identity.size) {
		scramble(offset, size);
		content_forget(t.content, offset, size);
	}
	t.identity.mtime_ns++;
	content_restamp(t.content, &t.identity);
}

static void random_changes_agree_with_the_source(void **unused)
{
	(void)unused;
	open_sized(MAX_SIZE);
	for (int step = 0; step < 1500; step++) {
		uint64_t offset =
			random() % 10 * BLOCK_BYTES + (random() % 2 ? random() % 9000 : 0);
		size_t size = random() % 2 ? BLOCK_BYTES : 1 + random() % (BLOCK_BYTES * 3 / 2);
		struct content_status before;

		if (random() % 2)
			random_change(offset, size);
		before = content_status(t.content);
		if (step % 5 == 0)
			reopen();
		check_status(before.state, before.cached_bytes);
		check_read(random() % MAX_SIZE, size);
		/* A needless discard would hide behind a fetch. */
		assert_true(content_status(t.content).cached_bytes >= before.cached_bytes);
	}
}

static void the_budget_evicts_the_least_recently_used(void **unused)
{
	(void)unused;
	t.catalog.budget = 3 * 4096L;
	t.identity.size = 4096;
	for (uint64_t key = 1; key <= 4; key++) {
		t.content = content_open(&t.catalog, key, &t.identity);
		check_read(0, 1);
		content_close(t.content);
		t.content = NULL;
		catalog_touch(&t.catalog, 1);
	}
	for (uint64_t key = 1; key <= 4; key++)
		assert_int_equal(content_peek(&t.catalog, key, &t.identity).cached_bytes,
				 key == 2 ? 0 : 4096);
	assert_int_equal(catalog_totals(&t.catalog).objects[CONTENT_SINGLE], 3);
}

static void a_map_takes_memory_only_for_what_is_present(void **unused)
{
	uint64_t blocks = OBJECT_MAX_BYTES / BLOCK_BYTES;
	struct blockmap map = {};

	(void)unused;
	blockmap_reset(&map, 70, true);
	blockmap_resize(&map, blocks);
	blockmap_set(&map, blocks - 1, true);
	assert_int_equal(map.count, 3);
	blockmap_clear(&map, 3, blocks - 1);
	assert_int_equal(map.count, 2);
	assert_int_equal(map.present, 4);
	assert_true(blockmap_has(&map, 2) && !blockmap_has(&map, 3) &&
		    blockmap_has(&map, blocks - 1));
	blockmap_resize(&map, 3);
	assert_true(!map.words && map.present == 3);
}

static void a_record_is_parsed_only_when_intact(void **unused)
{
	struct record record = { CONTENT_MAP, { 1, 1 << 20, 3, 4 }, 5, 6, 7, 8 }, parsed;
	unsigned char bytes[RECORD_SIZE], again[RECORD_SIZE];

	(void)unused;
	record_encode(&record, bytes);
	assert_memory_equal(bytes, "\1\3\0\0\5\0\0\0\1\0\0\0\0\0\0\0\0\0\x10\0", 20);
	assert_true(record_parse(bytes, sizeof(bytes), &parsed));
	record_encode(&parsed, again);
	assert_memory_equal(bytes, again, sizeof(bytes));
	for (size_t i = 0; i < sizeof(bytes); i++) {
		assert_false(record_parse(bytes, i, &parsed));
		bytes[i] ^= 1;
		assert_false(record_parse(bytes, sizeof(bytes), &parsed));
		bytes[i] ^= 1;
	}
	record.identity.size = UINT64_MAX;
	record_encode(&record, bytes);
	assert_false(record_parse(bytes, sizeof(bytes), &parsed));
}

#define WITH_FIXTURE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		WITH_FIXTURE(each_state_survives_a_commit),
		WITH_FIXTURE(blocks_around_a_checksum_page_stay_apart),
		WITH_FIXTURE(any_part_of_the_identity_discards),
		WITH_FIXTURE(a_crash_during_a_change_leaves_it_dirty),
		WITH_FIXTURE(only_an_old_source_is_trusted_after_a_reboot),
		WITH_FIXTURE(a_fetch_in_flight_cannot_pollute_a_fresh_file),
		WITH_FIXTURE(a_failed_fetch_marks_nothing),
		WITH_FIXTURE(damage_anywhere_is_never_served),
		WITH_FIXTURE(random_changes_agree_with_the_source),
		WITH_FIXTURE(the_budget_evicts_the_least_recently_used),
		cmocka_unit_test(a_record_is_parsed_only_when_intact),
		cmocka_unit_test(a_map_takes_memory_only_for_what_is_present),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
