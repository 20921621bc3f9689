/* The state file, and recognising a directory again. */
#include "unit.h"

#include <errno.h>
#include <linux/magic.h>
#include <string.h>

#include "base/alloc.h"
#include "roots/signature.h"
#include "roots/state.h"

/* As the first release wrote it. Every later one must read this very text. */
static const char version_1[] =
	"{\"version\":1,\"next_handle\":9,\"roots\":[\n"
	"{\"handle\":3,\"state\":\"unmounted\",\"names\":true,\"path\":\"/srv/\xef\xbf\xbd\",\"path_b64\":\"L3Nydi//\",\"location\":null,"
	"\"signature\":{\"filesystem\":\"00ff\",\"magic\":\"61267\",\"volume\":\"0\",\"inode\":\"18446744073709551615\","
	"\"generation\":\"4294967295\",\"birth_ns\":\"5\",\"file_handle_type\":1,\"file_handle\":\"AAE=\"}}\n"
	"]}\n";

static struct state state;

TEST(version_1_is_read_whole_and_written_the_same)
{
	AUTO_BUFFER struct buffer again = { 0 };
	struct error error;

	assert_int_equal(state_parse(version_1, strlen(version_1), &state, &error), 0);
	assert_int_equal(state.next_handle, 9);
	assert_int_equal(state.count, 1);
	assert_string_equal(state.roots[0]->path, "/srv/\xff");
	assert_int_equal(state.roots[0]->state, ROOT_UNMOUNTED);
	assert_int_equal(state.roots[0]->signature.inode, UINT64_MAX);
	state_format(&state, &again);
	assert_string_equal(again.data, version_1);
	state_free(&state);
}

TEST(a_file_cut_short_anywhere_is_damaged)
{
	for (size_t size = 0; size < strlen(version_1) - 1; size++) {
		struct error error;

		assert_int_equal(state_parse(version_1, size, &state, &error), -EBADMSG);
		state_free(&state);
	}
}

TEST(a_temporary_root_leaves_only_its_handle_behind)
{
	AUTO_BUFFER struct buffer text = { 0 };
	struct error error;

	state_parse(version_1, strlen(version_1), &state, &error);
	state.roots[0]->permanent = false;
	state_format(&state, &text);
	assert_string_equal(text.data, "{\"version\":1,\"next_handle\":9,\"roots\":[\n]}\n");
	state_free(&state);
}

#define MATCHES(field, value)                       \
	({                                          \
		struct signature found = stored;    \
		found.field = value;                \
		signature_matches(&stored, &found); \
	})

TEST(a_reused_number_is_another_directory)
{
	struct signature stored = {
		.inode = 12, .generation = 7, .birth_ns = 1, .filesystem = "a"
	};

	stored.magic = BTRFS_SUPER_MAGIC;
	assert_true(MATCHES(inode, 12));
	assert_false(MATCHES(generation, 8) || MATCHES(volume, 257) || MATCHES(filesystem, "b"));
	stored.magic = OVERLAYFS_SUPER_MAGIC;
	assert_true(MATCHES(inode, 13));
	assert_false(MATCHES(generation, 8) || MATCHES(birth_ns, 2));
	stored.magic = MSDOS_SUPER_MAGIC;
	assert_true(MATCHES(inode, 13) && MATCHES(generation, 8));
	assert_false(MATCHES(birth_ns, 2));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(version_1_is_read_whole_and_written_the_same),
		cmocka_unit_test(a_file_cut_short_anywhere_is_damaged),
		cmocka_unit_test(a_temporary_root_leaves_only_its_handle_behind),
		cmocka_unit_test(a_reused_number_is_another_directory),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
