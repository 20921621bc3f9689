/* Names as text and as JSON, paths, the mount table and the event loop. */
#include "unit.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/alloc.h"
#include "base/json.h"
#include "base/loop.h"
#include "base/mounts.h"
#include "base/path.h"
#include "base/table.h"
#include "base/text.h"

static void assert_safe(const char *name, const char *expected)
{
	AUTO_FREE char *safe = text_safe(name);

	assert_string_equal(safe, expected);
}

TEST(nothing_in_a_name_steers_a_terminal)
{
	assert_safe("", "");
	assert_safe("caf\xc3\xa9 \xf0\x9f\x98\x80", "caf\xc3\xa9 \xf0\x9f\x98\x80");
	assert_safe("a\nb\x1b[0m\x7f", "a\\nb\\x1b[0m\\x7f");
	assert_safe("a\\n", "a\\\\n");
	assert_safe("\xc2\x9b", "\\xc2\\x9b");
	assert_safe("\xe2\x81\xa9", "\\xe2\\x81\\xa9");
}

TEST(only_well_formed_utf8_is_valid)
{
	static const char *const malformed[] = {
		"\x80",	    "\xc0\xaf", "\xe0\x80\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80",
		"\xe2\x82", "\xff",
	};

	for (size_t i = 0; i < ARRAY_SIZE(malformed); i++)
		assert_false(utf8_valid(malformed[i]));
	assert_true(utf8_valid("\xf4\x8f\xbf\xbf\xed\x9f\xbf\xc2\x80"));
}

TEST(every_byte_survives_json)
{
	for (int byte = 1; byte < 256; byte++) {
		for (size_t length = 1; length <= 3; length++) {
			char name[4] = { 0 };
			AUTO_BUFFER struct buffer text = { 0 };

			memset(name, byte, length);
			buffer_puts(&text, "{");
			json_append_name(&text, "path", name);
			buffer_puts(&text, "}");

			AUTO_JSON json_object *parsed = json_parse(text.data, text.length);
			AUTO_FREE char *again = json_get_name(parsed, "path");

			assert_true(utf8_valid(text.data));
			assert_int_equal(strstr(text.data, "path_b64") != NULL, byte >= 0x80);
			assert_string_equal(again, name);
		}
	}
}

TEST(a_name_with_a_nul_or_bad_base64_is_no_name)
{
	static const char *const texts[] = {
		"{\"p\":\"a\\u0000b\"}",
		"{\"p_b64\":\"YQBi\"}",
		"{\"p_b64\":\"YQ\"}",
		"{\"p\":1}",
	};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		AUTO_JSON json_object *parsed = json_parse(texts[i], strlen(texts[i]));
		AUTO_FREE char *name = json_get_name(parsed, "p");

		assert_non_null(parsed);
		assert_null(name);
	}
}

TEST(numbers_are_plain_digits)
{
	uint64_t value;

	assert_true(parse_u64("18446744073709551615", &value));
	assert_int_equal(value, UINT64_MAX);
	assert_false(parse_u64("18446744073709551616", &value));
	assert_false(parse_u64("", &value) || parse_u64("-1", &value) || parse_u64(" 1", &value));
}

TEST(below_means_whole_components)
{
	assert_string_equal(path_below("/a", "/a/b/c"), "b/c");
	assert_string_equal(path_below("/a", "/a"), "");
	assert_string_equal(path_below("/", "/a"), "a");
	assert_null(path_below("/a", "/ab"));
	assert_null(path_below("/a/b", "/a"));
}

TEST(the_mount_table_is_unescaped)
{
	AUTO_MOUNTS struct mount_table table = { 0 };

	buffer_puts(
		&table.text,
		"30 1 8:17 /sub /a\\040b\\012 rw shared:1 master:2 - ext4 /dev/sdb1 rw\nshort line\n");
	mounts_parse(&table);
	assert_int_equal(table.count, 1);
	assert_int_equal(table.entries[0].device, 8 << 20 | 17);
	assert_string_equal(table.entries[0].root, "/sub");
	assert_string_equal(table.entries[0].point, "/a b\n");
	assert_string_equal(table.entries[0].type, "ext4");
}

TEST(columns_line_up)
{
	struct table *table = table_new(">N,NAME,END");
	AUTO_FREE char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	table_cell(table, "%d", 100);
	table_cell(table, "a\nlong");
	table_cell(table, "x");
	table_finish(table, out);
	fclose(out);
	assert_string_equal(text, "  N  NAME     END\n100  a\\nlong  x\n");
}

static void stop_loop(void *loop, uint32_t events __attribute__((unused)))
{
	loop_stop(loop);
}

static void count_call(void *calls, uint32_t events __attribute__((unused)))
{
	++*(int *)calls;
}

TEST(a_paused_source_is_silent_until_it_resumes)
{
	AUTO_CLOSE int readable = eventfd(1, EFD_CLOEXEC);
	struct loop *loop = loop_new();
	int calls = 0;
	struct loop_source *source = loop_add(loop, readable, EPOLLIN, count_call, &calls);
	struct loop_source *timer = loop_add_timer(loop, stop_loop, loop);

	for (int resumed = 0; resumed < 2; resumed++) {
		loop_set_events(source, resumed ? EPOLLIN : 0);
		loop_set_timer(timer, 5, 0);
		assert_int_equal(loop_run(loop), 0);
		assert_int_equal(calls > 0, resumed);
	}
	loop_remove(source);
	loop_remove(timer);
	loop_free(loop);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(nothing_in_a_name_steers_a_terminal),
		cmocka_unit_test(only_well_formed_utf8_is_valid),
		cmocka_unit_test(every_byte_survives_json),
		cmocka_unit_test(a_name_with_a_nul_or_bad_base64_is_no_name),
		cmocka_unit_test(numbers_are_plain_digits),
		cmocka_unit_test(below_means_whole_components),
		cmocka_unit_test(the_mount_table_is_unescaped),
		cmocka_unit_test(columns_line_up),
		cmocka_unit_test(a_paused_source_is_silent_until_it_resumes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
