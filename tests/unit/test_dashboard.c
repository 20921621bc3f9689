/* Formatting, metrics, the page's history, and the checks of the HTTP side. */
#include "unit.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "dashboard/metrics/exposition.h"
#include "dashboard/metrics/metrics.h"
#include "dashboard/terminal/format.h"
#include "dashboard/web/http.h"
#include "dashboard/web/page.h"
#include "dashboard/web/web.h"

#define assert_cell(cell, expected) assert_string_equal((cell).text, expected)

static size_t occurrences(const char *text, const char *part)
{
	size_t count = 0;

	for (; (text = strstr(text, part)); text++)
		count++;
	return count;
}

static char *metrics_of(struct snapshot snapshot)
{
	struct ledger ledger = { 0 };
	struct buffer out = { 0 };

	snapshot.backend = snapshot.version = "x";
	ledger_update(&ledger, &snapshot);
	metrics_append(&(struct scrape){ &snapshot, &ledger, NO_SERIES_IS_NEW }, &out);
	ledger_free(&ledger);
	return buffer_take(&out);
}

TEST(a_stopped_recording_is_a_metric)
{
	AUTO_FREE char *text = metrics_of((struct snapshot){ .is_recording_stopped = true });

	assert_non_null(strstr(text, "\nrootcache_recording_stopped 1\n"));
}

TEST(short_figures_fit_and_never_mislead)
{
	assert_cell(format_short(NAN, UNIT_COUNT), "n/a");
	assert_cell(format_short(NO_BASIS, UNIT_BYTES), "-");
	assert_cell(format_short(0, UNIT_COUNT), "0");
	assert_cell(format_short(0.001, UNIT_COUNT), "0.1");
	assert_cell(format_short(999.6, UNIT_COUNT), "1.0k");
	assert_cell(format_short(1536, UNIT_BYTES), "1.5K");
	for (int step = 0; step < 4600; step++)
		assert_in_range(strlen(format_short(0.1 * pow(1.01, step), step % 2).text), 1, 5);
	assert_cell(format_share(0.99999), "99.9%");
	assert_cell(format_share(0.57), "57.0%");
	assert_cell(format_share(1), "100%");
	assert_cell(format_exact(UNMEASURED), "n/a");
	assert_cell(format_duration(3900), "1h05m");
}

TEST(labels_stay_text_and_short)
{
	char deep[3001] = { 0 };
	struct root_stats roots[] = {
		{ 1, "/\"a\"\n\x1b\xff", "active",
		  .figures = { [ROOT_OPENS] = 3, [ROOT_LOOKUPS] = UNMEASURED } },
		{ 2, deep, "deleted", .figures = { [ROOT_LOOKUPS] = UNMEASURED } },
	};
	AUTO_FREE char *text = NULL;

	for (size_t i = 0; i + 1 < sizeof(deep); i++)
		deep[i] = "€"[i % 3];
	text = metrics_of((struct snapshot){ .roots = roots, .root_count = 2 });
	assert_non_null(strstr(
		text,
		"\nrootcache_root_opens_total{handle=\"1\",path=\"/\\\"a\\\"\\\\n\\\\x1b\\\\xff\"} 3\n"));
	assert_non_null(strstr(text, "€\"} 0\n"));
	assert_null(strstr(text, "rootcache_root_lookups"));
	assert_true(utf8_valid(text));
	assert_in_range(strcspn(strstr(text, "path=\"...") + 6, "\""), 250, LABEL_BYTES);
}

TEST(mounts_that_look_alike_get_series_of_their_own)
{
	struct mount_stats mount = { "/s", "/m", "read", { 0 } };
	struct mount_stats mounts[] = { mount, mount, mount };
	AUTO_FREE char *text = metrics_of((struct snapshot){ .mounts = mounts, .mount_count = 3 });

	assert_int_equal(occurrences(text, "twin=\"1\""), MOUNT_FIGURES);
	assert_int_equal(occurrences(text, "twin=\"2\""), MOUNT_FIGURES);
	assert_int_equal(occurrences(text, "# TYPE rootcache_mount_objects "), 1);
}

TEST(groups_with_one_label_share_a_series_and_none_can_pose_as_the_rest)
{
	AUTO_FREE char *one = xformat("/a%0300d", 7);
	AUTO_FREE char *another = xformat("/b%0300d", 7);
	struct group_stats groups[] = { { one, .operations = 2 },
					{ another, .operations = 3 },
					{ REST_LABEL, .operations = 4 },
					{ RETIRED_LABEL "1)", .operations = 1 } };
	struct root_stats root = { 1,
				   "/r",
				   "active",
				   { [ROOT_OPENS] = 14 },
				   .by[BY_CGROUP] = { groups, ARRAY_SIZE(groups) } };
	AUTO_FREE char *text = metrics_of((struct snapshot){ .roots = &root, .root_count = 1 });

	assert_int_equal(occurrences(text, "cgroup_operations_total{"), 2);
	assert_non_null(strstr(text, "07\"} 5\n"));
	assert_non_null(strstr(text, "cgroup=\"(others)\"} 9\n"));
}

TEST(a_roots_labels_are_on_each_series_and_keep_their_names)
{
	struct label own[] = { { "pod", "a\"\xff" } },
		     cgroups[] = { { "pod", "b" }, { "unit", "c" } };
	struct group_stats cgroup = { "/c", 1, .labels = { cgroups, 2 } };
	struct latency latency[TIMED_OPERATIONS] = { 0 };
	struct root_stats root = { 1,
				   "/r",
				   "active",
				   { [ROOT_OPENS] = 1 },
				   .by[BY_CGROUP] = { &cgroup, 1 },
				   .errors = { &(struct error_count){ IO_READ, EIO, 1 }, 1 },
				   .latency = latency,
				   .labels = { own, 1 },
				   .rule = "r",
				   .is_mounted_over = true };
	AUTO_FREE char *text = metrics_of((struct snapshot){ .roots = &root, .root_count = 1 });

	assert_int_equal(occurrences(text, "\nrootcache_root_"),
			 occurrences(text, "path=\"/r\",rule=\"r\",pod=\"a\\\"\\\\xff\""));
	assert_non_null(strstr(text, ",cgroup_pod=\"b\",unit=\"c\",cgroup=\"/c\"} 1\n"));
	assert_non_null(strstr(text, "\nrootcache_root_mounted_over{"));
}

TEST(latency_is_a_cumulative_histogram_in_seconds)
{
	struct latency latency[TIMED_OPERATIONS] = {
		[IO_READ] = { 6, 1500000001, { [0] = 1, [2] = 2, [LATENCY_BUCKETS - 1] = 3 } },
	};
	struct root_stats roots[] = { { 1, "/r", "active", .latency = latency },
				      { 2, "/untimed", .state = "active" } };
	AUTO_FREE char *text = metrics_of((struct snapshot){ .roots = roots, .root_count = 2 });

	assert_non_null(strstr(text, "\"read\",le=\"5.12e-07\"} 1\n"));
	assert_non_null(strstr(text, "\"read\",le=\"1.024e-06\"} 3\n"));
	assert_non_null(strstr(text, "\"read\",le=\"68.719476736\"} 3\n"));
	assert_non_null(strstr(text, "\"read\",le=\"+Inf\"} 6\n"));
	assert_non_null(
		strstr(text, "_sum{handle=\"1\",path=\"/r\",operation=\"read\"} 1.500000001\n"));
	assert_null(strstr(text, "/untimed\",operation"));
}

static void assert_intervals(const struct history *history, uint64_t known, size_t count,
			     int64_t first_ms)
{
	AUTO_BUFFER struct buffer out = { 0 };
	AUTO_JSON json_object *reply = NULL;
	json_object *intervals;

	page_append_history(history, known, &out);
	reply = json_parse(out.data, out.length);
	intervals = json_get(reply, "intervals", json_type_array);
	assert_non_null(intervals);
	assert_int_equal(json_object_array_length(intervals), count);
	if (count) {
		json_object *first = json_object_array_get_idx(intervals, 0);

		assert_int_equal(json_object_get_int64(json_object_array_get_idx(first, 0)),
				 first_ms);
		assert_int_equal(json_object_get_int(json_object_array_get_idx(first, 1)), 1000);
		assert_int_equal(
			json_object_get_int(json_object_array_get_idx(first, 2 + CACHE_HITS)), 7);
	}
}

TEST(a_first_load_gets_fifteen_minutes_and_later_ones_the_rest)
{
	AUTO_FREE struct history *history = xcalloc(1, sizeof(*history));

	assert_intervals(history, 0, 0, 0);
	for (int64_t second = 1; second <= 2000; second++)
		history_add(history, &(struct snapshot){ .taken_ns = second * NS_PER_SECOND,
							 .cache[CACHE_HITS] = 7 * second });
	assert_intervals(history, 0, 900, 1101000);
	assert_intervals(history, 1998, 2, 1999000);
	assert_intervals(history, 2000, 0, 0);
	assert_intervals(history, UINT64_MAX, 900, 1101000);
}

TEST(only_local_hosts_are_local)
{
	const char *local[] = { "localhost", "LOCALHOST:80", "127.0.0.1:9",	  "127.8.0.1",
				"[::1]",     "[::1]:80",     "[::ffff:127.0.0.1]" };
	const char *foreign[] = { "",
				  ":80",
				  "[",
				  "[]",
				  "example.org",
				  "localhost.example.org",
				  "127.0.0.1.example.org:80",
				  "localhost:80@example.org",
				  "192.0.2.1",
				  "[2001:db8::1]:80" };

	for (size_t i = 0; i < ARRAY_SIZE(local); i++)
		assert_true(http_host_is_local(local[i]));
	for (size_t i = 0; i < ARRAY_SIZE(foreign); i++)
		assert_false(http_host_is_local(foreign[i]));
}

TEST(a_malformed_address_is_explained)
{
	const char *malformed[] = {
		"",	     ":",	   ":80",    "http",  "65536", "-1",   "80 ",
		"127.0.0.1", "127.0.0.1:", "::1:80", "[::1]", "[]:80", "[:80", "http://localhost:80"
	};
	struct error error;

	for (size_t i = 0; i < ARRAY_SIZE(malformed); i++) {
		assert_int_equal(web_listen(malformed[i], &error), -EINVAL);
		assert_non_null(strstr(error.text, "--listen takes"));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_stopped_recording_is_a_metric),
		cmocka_unit_test(short_figures_fit_and_never_mislead),
		cmocka_unit_test(labels_stay_text_and_short),
		cmocka_unit_test(mounts_that_look_alike_get_series_of_their_own),
		cmocka_unit_test(
			groups_with_one_label_share_a_series_and_none_can_pose_as_the_rest),
		cmocka_unit_test(a_roots_labels_are_on_each_series_and_keep_their_names),
		cmocka_unit_test(latency_is_a_cumulative_histogram_in_seconds),
		cmocka_unit_test(a_first_load_gets_fifteen_minutes_and_later_ones_the_rest),
		cmocka_unit_test(only_local_hosts_are_local),
		cmocka_unit_test(a_malformed_address_is_explained),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
