/* The journal, against a table of when each path last changed, and at its limits. */
#include "unit.h"

#include <stdio.h>
#include <string.h>

#include "../tools/tool.h"
#include "changes/hub/journal.h"

enum {
	PATHS = 600,
	TOKENS = 8,
	STEPS = 60000,
	MIB = 1 << 20
};

enum mark {
	CHANGED = 1,
	WRITTEN = 2,
	AS_TREE = 4,
	AS_FILE = 8
};

/* Some are the directories of others, and some names take several cells. */
static struct journal_entry entry_numbered(unsigned int number)
{
	static char path[300];
	const unsigned int key = number / 2;

	snprintf(path, sizeof(path), "%0*u", 1 + (int)(key % 7) * 13, key % 7);
	if (key >= 7)
		snprintf(strchr(path, '\0'), 200, "/%0*u", 1 + (int)(key % 61), key);
	return (struct journal_entry){ path, .hidden_bytes = number % 2 * '/' };
}

static uint8_t marks_of(const struct journal_entry *entry)
{
	return CHANGED | (entry->is_link_source ? 0 : WRITTEN) | (entry->is_tree ? AS_TREE : 0) |
	       (entry->is_tree || entry->keeps_name ? 0 : AS_FILE);
}

static enum journal_verdict note_and_pause(void *context, const struct journal_entry *entry)
{
	const unsigned int number =
		2 * strtoul(basename(entry->path), NULL, 10) + !!entry->hidden_bytes;

	assert_string_equal(entry->path, entry_numbered(number).path);
	((uint8_t *)context)[number] |= marks_of(entry);
	return number % 5 ? JOURNAL_GO_ON : JOURNAL_PAUSE;
}

struct model {
	struct journal *journal;
	uint64_t seed;
	struct held {
		struct token token;
		uint8_t marks[PATHS]; /* of the changes since */
	} held[TOKENS];
};

static void change_one(struct model *model)
{
	const unsigned int number = tool_random(&model->seed, PATHS);
	const unsigned int kind = tool_random(&model->seed, 4);
	struct journal_entry entry = entry_numbered(number);

	entry.is_tree = kind == 1;
	entry.keeps_name = kind >= 2;
	entry.is_link_source = kind == 3;
	journal_add(model->journal, &entry);
	for (size_t i = 0; i < TOKENS; i++)
		model->held[i].marks[number] |= marks_of(&entry);
}

/* An answer has all that came before it, and nothing that did not come, however it is interrupted.
 */
static bool check_answer(struct model *model, const struct held *held, size_t limit, bool is_busy)
{
	const struct held before = *held;
	uint8_t shown[PATHS] = { 0 };
	uint32_t cursor = 0;
	size_t count = 0;
	bool is_complete;

	while ((is_complete = journal_visit(model->journal, held->token, &cursor, note_and_pause,
					    shown)) &&
	       cursor)
		if (is_busy)
			change_one(model);
	for (size_t i = 0; i < PATHS; i++) {
		count += !!held->marks[i];
		assert_int_equal(shown[i] & ~held->marks[i], 0);
		assert_true(!is_complete || !(before.marks[i] & ~shown[i]));
	}
	assert_int_equal(is_complete, count <= limit);
	return is_complete;
}

TEST(answers_are_exact_until_more_paths_have_changed_than_it_holds)
{
	struct journal_pool pool = { .limits = journal_usual_limits() };
	static struct model model;
	size_t answers[2] = { 0 };

	pool.limits.paths = PATHS / 2;
	model.seed = tool_number(getenv("ROOTCACHE_TEST_SEED") ?: "1");
	model.journal = journal_new(&pool, 0);
	for (size_t i = 0; i < TOKENS; i++)
		model.held[i].token = journal_token(model.journal);
	for (int step = 0; step < STEPS; step++) {
		struct held *held = &model.held[tool_random(&model.seed, TOKENS)];
		const unsigned int choice = tool_random(&model.seed, 100);

		if (choice < 2)
			*held = (struct held){ .token = journal_token(model.journal) };
		else if (choice < 4)
			answers[check_answer(&model, held, pool.limits.paths, choice % 2)]++;
		else
			change_one(&model);
	}
	assert_true(answers[false] > 100 && answers[true] > 100);
	journal_free(model.journal);
	assert_true(LIST_EMPTY(&pool.accounts));
}

static enum journal_verdict count_entry(void *count,
					const struct journal_entry *entry __attribute__((unused)))
{
	++*(int *)count;
	return JOURNAL_GO_ON;
}

/* -1 if the token is not known. */
static int paths_since(const struct journal *journal, struct token token)
{
	uint32_t cursor = 0;
	int count = 0;

	do
		if (!journal_visit(journal, token, &cursor, count_entry, &count))
			return -1;
	while (cursor);
	return count;
}

static void add_paths(struct journal *journal, int first, int count, int name_length)
{
	char path[400];

	for (int i = first; i < first + count; i++) {
		snprintf(path, sizeof(path), "build/out/some/package/%d/%-*d", i / 100, name_length,
			 i);
		journal_add(journal, &(struct journal_entry){ .path = path });
	}
}

TEST(unknown_and_lost_tokens_get_no_answer)
{
	struct journal_pool pool = { .limits = journal_usual_limits() };
	struct journal *journal = journal_new(&pool, 0);
	const struct token token = journal_token(journal);

	add_paths(journal, 0, 1, 1);
	journal_token(journal);
	for (uint64_t position = 0; position < 1 << 16; position++)
		assert_int_equal(paths_since(journal, (struct token){ token.journal, position }),
				 -1);
	assert_int_equal(paths_since(journal, (struct token){ ~token.journal, token.position }),
			 -1);
	assert_int_equal(paths_since(journal, token), 1);
	journal_lose(journal);
	assert_true(journal_is_spent(journal));
	assert_int_equal(paths_since(journal, journal_token(journal)), 0);
	assert_int_equal(paths_since(journal, token), -1);
	journal_free(journal);
}

TEST(it_holds_a_million_paths_within_the_stated_memory)
{
	struct journal_pool pool = { .limits = { 1 << 20, 224 * MIB, 0, 96 * MIB, 256 * MIB } };
	struct journal *journal = journal_new(&pool, 1000);
	const struct token first = journal_token(journal);
	struct token later;

	assert_int_equal(pool.limits.paths, journal_usual_limits().paths);
	add_paths(journal, 0, 1000000, 26);
	later = journal_token(journal);
	add_paths(journal, 0, 100000, 26);
	assert_int_equal(paths_since(journal, first), 1000000);
	assert_in_range(pool.users_bytes, 60 * MIB, 70 * MIB);
	add_paths(journal, 1000000, 100000, 255);
	assert_in_range(pool.users_bytes, 0, 96 * MIB);
	assert_int_equal(paths_since(journal, first), -1);
	assert_int_equal(paths_since(journal, later), 200000);
	journal_free(journal);
}

TEST(the_largest_journal_of_whoever_takes_the_most_gives_way)
{
	struct journal_pool pool = { .limits = { 1 << 20, 8 * MIB, 8 * MIB, 4 * MIB, 6 * MIB } };
	static const uid_t payers[] = { 0, 1, 1, 2, 3 };
	struct journal *journals[ARRAY_SIZE(payers)];
	struct token tokens[ARRAY_SIZE(payers)];
	const int per_mib = MIB / 70;

	for (size_t i = 0; i < ARRAY_SIZE(payers); i++)
		tokens[i] = journal_token(journals[i] = journal_new(&pool, payers[i]));
	add_paths(journals[0], 0, 5 * per_mib, 1);
	add_paths(journals[1], 0, 3 * per_mib, 1);
	add_paths(journals[2], 0, 3 * per_mib / 2, 1);
	assert_int_equal(paths_since(journals[1], tokens[1]), -1);
	assert_int_equal(paths_since(journals[2], tokens[2]), 3 * per_mib / 2);

	tokens[1] = journal_token(journals[1]);
	add_paths(journals[1], 0, 2 * per_mib, 1);
	add_paths(journals[3], 0, 9 * per_mib / 4, 1);
	add_paths(journals[4], 0, per_mib, 1);
	for (size_t i = 0; i < ARRAY_SIZE(payers); i++)
		assert_int_equal(paths_since(journals[i], tokens[i]) < 0, i == 1);

	journal_set_payer(journals[3], 0);
	assert_in_range(pool.users_bytes, 2 * MIB, 3 * MIB);
	for (size_t i = 0; i < ARRAY_SIZE(payers); i++)
		journal_free(journals[i]);
	assert_int_equal(pool.users_bytes, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(answers_are_exact_until_more_paths_have_changed_than_it_holds),
		cmocka_unit_test(unknown_and_lost_tokens_get_no_answer),
		cmocka_unit_test(it_holds_a_million_paths_within_the_stated_memory),
		cmocka_unit_test(the_largest_journal_of_whoever_takes_the_most_gives_way),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
