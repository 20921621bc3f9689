/* The change stream's parts that need no kernel. */
#include "unit.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "changes/commands/editor_files.h"
#include "changes/commands/filter.h"
#include "changes/sources/fanotify/queue.h"
#include "changes/token.h"

#define UNUSED __attribute__((unused))

static void only_exact_tokens_parse(void **state UNUSED)
{
	static const char *const wrong[] = { "",
					     "rootcache:1:",
					     "rootcache:1:a",
					     "rootcache:1:a:",
					     "rootcache:2:a:1",
					     "rootcache:1:A:1",
					     "rootcache:1:0a:1",
					     "rootcache:1:-a:1",
					     "rootcache:1:a:1 ",
					     "rootcache:1:a:10000000000000000" };
	const struct token_text text = token_format((struct token){ UINT64_MAX, 0 });
	struct token token;

	assert_true(token_parse(text.text, strlen(text.text), &token));
	assert_true(token.journal == UINT64_MAX && token.position == 0);
	assert_false(token_parse(text.text, strlen(text.text) + 1, &token));
	for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
		assert_false(token_parse(wrong[i], strlen(wrong[i]), &token));
}

static bool includes(const char *glob, const char *path)
{
	struct filter filter = { 0 };
	bool passes;

	filter_add_glob(&filter.includes, glob);
	passes = filter_passes(&filter, NULL,
			       &(struct change){ .type = CHANGE_CREATE, .path = path });
	filter_free(&filter);
	return passes;
}

static void globs_match_as_in_gitignore(void **state UNUSED)
{
	assert_true(includes("*.c", "a/b/.x.c"));
	assert_true(includes("build/", "a/build/x"));
	assert_true(includes("a/*", "a/b/c"));
	assert_true(includes("/a", "a/b"));
	assert_true(includes("./a", "a"));
	assert_false(includes("/a", "b/a"));
	assert_false(includes("a/*.c", "a/b/x.c"));
	assert_false(includes("build", "rebuild"));
}

static bool is_unwanted(const char *path, const char *include)
{
	struct globs includes = { 0 };
	bool result;

	if (include)
		globs_add(&includes, include);
	result = is_unwanted_editor_file(path, &includes);
	globs_free(&includes);
	return result;
}

static void editors_files_count_only_when_named(void **state UNUSED)
{
	static const char *const theirs[] = { ".a.c.swp",
					      "d/.a.c.swo",
					      ".a.swx",
					      ".swp",
					      "a.c.swp",
					      "4913",
					      "a.c~",
					      "a.c.~12~",
					      "d/.#a.c",
					      "#a.c#",
					      ".a.kate-swp",
					      ".~lock.a#",
					      ".goutputstream-X1Y2Z3",
					      "a___jb_tmp___",
					      "a___jb_old___" };
	static const char *const ours[] = { "a.swift", "a.swf", "#a",	"a#",
					    "~a",      "49130", "a~/b", ".a" };

	for (size_t i = 0; i < ARRAY_SIZE(theirs); i++) {
		assert_true(is_unwanted(theirs[i], NULL) && is_unwanted(theirs[i], "*"));
		assert_false(is_unwanted(theirs[i], theirs[i]));
	}
	for (size_t i = 0; i < ARRAY_SIZE(ours); i++)
		assert_false(is_unwanted(ours[i], NULL));
	assert_true(is_unwanted("d/.#a.c", "*.c") && is_unwanted("d/a~", "d/"));
	assert_true(is_unwanted("d/.env.swp", ".env*") && is_unwanted("..env.swn", ".*") &&
		    is_unwanted(".#a.c", ".*") && is_unwanted(".env~", ".env*"));
	assert_false(is_unwanted(".env.swp", ".*.swp") || is_unwanted(".#a.c", ".#*"));
	assert_false(is_unwanted("d/.a.swp", "*.sw?") || is_unwanted("d/a~", "*~"));
}

static void push(struct fan_queue *queue, uint64_t mask, int object, int directory,
		 const char *from, const char *at)
{
	fan_queue_push(queue, &(struct fan_event){ .mask = mask,
						   .object.inode = object,
						   .at = { { .inode = directory }, at },
						   .from = { { .inode = directory }, from } });
}

static void a_merged_deletion_follows_what_happened_within(void **state UNUSED)
{
	const uint64_t both = FAN_CREATE | FAN_DELETE;
	struct fan_queue queue = { 0 };

	push(&queue, both | FAN_ONDIR, 2, 1, NULL, "outer");
	push(&queue, both | FAN_ONDIR, 3, 2, NULL, "inner");
	push(&queue, both, 4, 3, NULL, "file");
	push(&queue, FAN_CREATE, 5, 1, NULL, "outer");
	fan_order(&queue, queue.count);
	for (size_t i = 0; i < 3; i++)
		assert_int_equal(queue.events[i]->deleted_after, 2);
	fan_queue_shift(&queue, queue.count);
}

static void exchanges_and_round_trips_are_told_apart(void **state UNUSED)
{
	struct fan_queue queue = { 0 };

	push(&queue, FAN_RENAME, 2, 1, "a", "b");
	push(&queue, FAN_RENAME, 3, 1, "b", "a");
	push(&queue, FAN_RENAME, 4, 1, "c", "d");
	push(&queue, FAN_RENAME, 4, 1, "d", "c");
	assert_int_equal(fan_order(&queue, queue.count), 3);
	assert_ptr_equal(queue.events[0]->other_half, queue.events[1]);
	assert_false(queue.events[0]->is_round_trip || queue.events[2]->is_exchange);
	assert_true(queue.events[2]->is_round_trip && queue.events[3]->is_round_trip);
	fan_queue_shift(&queue, 2);

	/* The last may be an exchange whose other half was merged into the first. */
	push(&queue, FAN_CREATE, 5, 1, NULL, "d");
	push(&queue, FAN_RENAME, 5, 1, "d", "c");
	assert_int_equal(fan_order(&queue, queue.count), 0);
	fan_queue_shift(&queue, queue.count);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_exact_tokens_parse),
		cmocka_unit_test(globs_match_as_in_gitignore),
		cmocka_unit_test(editors_files_count_only_when_named),
		cmocka_unit_test(a_merged_deletion_follows_what_happened_within),
		cmocka_unit_test(exchanges_and_round_trips_are_told_apart),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
