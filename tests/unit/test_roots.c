/* The state file, and recognising a directory again. */
#include "unit.h"

#include <errno.h>
#include <linux/magic.h>
#include <string.h>

#include "base/alloc.h"
#include "roots/reach/signature.h"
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

TEST(what_a_rule_and_a_hand_have_asked_for_is_stored_apart)
{
	AUTO_LABELS struct labels labels = { 0 };
	AUTO_BUFFER struct buffer text = { 0 };
	struct error error;

	state_parse(version_1, strlen(version_1), &state, &error);
	labels_set(&labels, "user", "\xff", &error);
	root_set_rule(state.roots[0], "homes",
		      &(struct terms){ false, ROOTCACHE_COUNTS_PAGES, labels, 60, 0 });
	state_format(&state, &text);
	state_free(&state);
	assert_int_equal(state_parse(text.data, text.length, &state, &error), 0);
	assert_int_equal(state.remark.code, 0);
	assert_string_equal(state.roots[0]->rule, "homes");
	assert_int_equal(state.roots[0]->counts, COUNT_DEFAULT | ROOTCACHE_COUNTS_PAGES);
	assert_true(labels_equal(&state.roots[0]->labels, &labels));
	assert_int_equal(state.roots[0]->record_seconds, 60);
	assert_int_equal(state.roots[0]->record_depth, 0);
	root_drop_rule(state.roots[0]);
	buffer_free(&text);
	state_format(&state, &text);
	assert_string_equal(text.data, version_1);
	state_free(&state);
}

static struct mount_table table_of(const char *text)
{
	struct mount_table table = { 0 };

	buffer_puts(&table.text, text);
	mounts_parse(&table);
	return table;
}

#define MOUNT(id, parent, point) #id " " #parent " 0:" #id " / " point " rw - tmpfs none rw\n"

TEST(the_mount_table_tells_what_a_path_leads_into_and_what_has_changed)
{
	AUTO_MOUNTS struct mount_table old =
		table_of(MOUNT(3, 2, "/a/b") MOUNT(2, 1, "/") MOUNT(4, 2, "/c") MOUNT(9, 2, "/d"));
	AUTO_MOUNTS struct mount_table new = table_of(MOUNT(3, 2, "/a/b") MOUNT(2, 1, "/") MOUNT(
		4, 2, "/c") MOUNT(5, 2, "/a") MOUNT(6, 4, "/c") MOUNT(7, 2, "/"));
	AUTO_BUFFER struct buffer points = { 0 };

	assert_int_equal(mounts_find(&old, "/a/b/x")->id, 3);
	assert_int_equal(mounts_find(&new, "/a/b/x")->id, 5);
	assert_int_equal(mounts_find(&new, "/c")->id, 6);
	assert_int_equal(mounts_find(&new, "/cc")->id, 2);
	new.count--;
	mounts_compare(&old, &new, &points);
	assert_memory_equal(points.data, "/a\0/c\0/d\0", points.length + 1);
	assert_true(mounts_affect(&points, "/d/e") && !mounts_affect(&points, "/"));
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
		cmocka_unit_test(what_a_rule_and_a_hand_have_asked_for_is_stored_apart),
		cmocka_unit_test(the_mount_table_tells_what_a_path_leads_into_and_what_has_changed),
		cmocka_unit_test(a_file_cut_short_anywhere_is_damaged),
		cmocka_unit_test(a_temporary_root_leaves_only_its_handle_behind),
		cmocka_unit_test(a_reused_number_is_another_directory),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
