/* The snapshot's document, rates, history and health. */
#include "unit.h"

#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "stats/advice.h"
#include "stats/figures.h"
#include "stats/trends.h"

#define assert_rate(actual, expected) assert_true(fabs((actual) - (expected)) < 1e-9)

static struct snapshot at_second(int64_t second)
{
	return (struct snapshot){ .taken_ns = second * NS_PER_SECOND };
}

TEST(every_figure_has_a_name_and_a_meaning)
{
	const struct figure_set *sets[] = { &cache_figures, &cause_figures, &root_figures,
					    &names_figures, &mount_figures };

	for (size_t set = 0; set < ARRAY_SIZE(sets); set++) {
		for (size_t i = 0; i < sets[set]->count; i++) {
			assert_non_null(sets[set]->figures[i].name);
			assert_non_null(sets[set]->figures[i].help);
		}
	}
}

TEST(the_document_comes_back_exactly)
{
	struct process_stats process = { 7, "a\"b\xff", NULL, 3, 4, 5 };
	struct label labels[] = { { "a", "\xfe" }, { "b", "\"" } };
	struct latency latency[TIMED_OPERATIONS] = { { 2, 900, { [2] = 2 } } };
	struct group_stats cgroup = { "/c\xfd", 1, 2, 3, 4, 5, 6, latency, { labels, 2 }, true };
	struct root_stats root = { 9,
				   "/<b>\n\x1b[2J\\\xc3(",
				   "deleted",
				   { [ROOT_OPENS] = INT64_MAX, [ROOT_LOOKUPS] = UNMEASURED },
				   &process,
				   .process_count = 1,
				   .by[BY_CGROUP] = { &cgroup, 1 },
				   .errors = { &(struct error_count){ IO_READ, 5, 1 }, 1 },
				   .unseen = UNSEEN_MMAP | UNSEEN_HIDDEN,
				   .latency = latency,
				   .labels = { labels, 2 },
				   .rule = "r",
				   .is_mounted_over = true };
	struct mount_stats mount = { "/s\xfe", "/m", "read", { [MOUNT_EVICTIONS] = 6 } };
	struct snapshot sent = { "vfs",
				 "1",
				 .roots = &root,
				 .root_count = 1,
				 .mounts = &mount,
				 .mount_count = 1,
				 .unregistered_matches = 3,
				 .is_recording_stopped = true };
	AUTO_BUFFER struct buffer first = { 0 };
	AUTO_BUFFER struct buffer second = { 0 };
	AUTO_SNAPSHOT struct snapshot received;

	snapshot_append_json(&sent, &first);
	assert_null(strpbrk(first.data, "\n\x1b\xff"));
	assert_non_null(strstr(first.data, "\"opens\":9223372036854775807,"));
	assert_non_null(strstr(first.data, "\"lookups\":null,"));
	assert_true(snapshot_parse(&received, first.data, first.length));
	assert_string_equal(snapshot_find_root(&received, 9)->path, root.path);
	assert_string_equal(received.roots->processes->name, process.name);
	assert_null(snapshot_find_root(&received, 8));
	snapshot_append_json(&received, &second);
	assert_string_equal(second.data, first.data);
}

TEST(other_documents_are_refused_or_unmeasured)
{
	const char *refused[] = { "", "null", "[]", "{}", "{\"cache\":1}", "{\"cache\":{}" };
	const char *odd =
		"{\"cache\":{\"hits\":-5,\"misses\":\"1\"},\"roots\":[null,3],\"mounts\":{}}";
	AUTO_SNAPSHOT struct snapshot snapshot;

	for (size_t i = 0; i < ARRAY_SIZE(refused); i++) {
		assert_false(snapshot_parse(&snapshot, refused[i], strlen(refused[i])));
		snapshot_free(&snapshot);
	}
	assert_true(snapshot_parse(&snapshot, odd, strlen(odd)));
	assert_false(figures_any_measured(&cache_figures, snapshot.cache));
	assert_string_equal(snapshot.roots[1].path, "");
}

TEST(rates_tell_zero_from_unmeasured)
{
	const int64_t before[CACHE_FIGURES] = {
		[CACHE_HITS] = 10, [CACHE_MISSES] = 9, [CACHE_ENTRIES] = 1
	};
	const int64_t after[CACHE_FIGURES] = {
		[CACHE_HITS] = 30, [CACHE_STALE] = UNMEASURED, [CACHE_ENTRIES] = 5
	};
	double rates[CACHE_FIGURES];

	figures_rates(&cache_figures, before, after, 4, rates);
	assert_rate(rates[CACHE_HITS], 5);
	assert_rate(rates[CACHE_MISSES], 0);
	assert_true(isnan(rates[CACHE_STALE]));
	assert_rate(rates[CACHE_ENTRIES], 5);
	figures_rates(&cache_figures, after, after, 0, rates);
	assert_rate(rates[CACHE_HITS], NO_BASIS);
	assert_rate(share_of(0, 0), NO_BASIS);
}

TEST(the_busiest_process_is_the_one_busy_now)
{
	struct process_stats earlier[] = { { .pid = 1, .operations = 9000 } };
	struct process_stats later[] = {
		{ .pid = 1, .operations = 9010 },
		{ .pid = 2, .operations = 80 },
		{ .pid = 3, .operations = 5000, .idle_ms = 60000 },
	};
	struct root_stats roots[] = {
		{ 1, .figures = { [ROOT_OPENS] = 100 }, earlier, 1 },
		{ 1,
		  .figures = { [ROOT_OPENS] = 150, [ROOT_READS] = 40, [ROOT_CREATES] = UNMEASURED },
		  later, 3 },
	};
	struct snapshot before = { .roots = &roots[0], .root_count = 1 };
	struct snapshot after = at_second(2);
	struct root_activity activity = root_activity(&before, &after, &roots[1]);
	AUTO_FREE struct process_rates *list = busiest_processes(&activity);

	assert_rate(activity.operations, 45);
	assert_int_equal(list[0].process->pid, 2);
	assert_rate(list[0].operations, 40);
	assert_rate(list[1].operations, 5);
	assert_rate(list[2].operations, 0);
}

TEST(a_root_that_counts_nothing_has_no_derived_figure)
{
	AUTO_FREE struct history *history = xcalloc(1, sizeof(*history));
	struct root_stats root = { .handle = 1 };
	struct snapshot snapshot = { .backend = "vfs", .roots = &root, .root_count = 1 };
	struct root_activity activity;
	AUTO_FREE char *advice = NULL;

	figures_clear(&root_figures, root.figures);
	figures_clear(&root_figures, snapshot.totals);
	activity = root_activity(&snapshot, &(struct snapshot){ .taken_ns = NS_PER_SECOND }, &root);
	assert_true(isnan(activity.operations) && isnan(activity.latency[ANY_OPERATION].p99));
	assert_true(isnan(activity.hits.page) && isnan(activity.hits.dentry));
	history_add(history, &snapshot);
	assert_string_equal(history_health(history).verdict, "not counting");
	advice = advice_on_counting(&snapshot);
	assert_string_equal(
		advice,
		"For operations, latency, page cache and dentry cache: rootcache add --count all DIR");
}

TEST(counting_that_resumes_makes_no_spike)
{
	struct latency latency[TIMED_OPERATIONS] = { { 1000, 1000, { 1000 } } };
	struct root_stats paused = { .handle = 1 };
	struct root_stats resumed = { 1, .figures = { [ROOT_OPENS] = 1000 }, .latency = latency };
	struct snapshot after = at_second(1);
	struct root_activity activity;

	figures_clear(&root_figures, paused.figures);
	activity = root_activity(&(struct snapshot){ .roots = &paused, .root_count = 1 }, &after,
				 &resumed);
	assert_rate(activity.operations, NO_BASIS);
	assert_rate(activity.hits.page, NO_BASIS);
	assert_rate(activity.latency[ANY_OPERATION].p50, NO_BASIS);
}

TEST(latency_and_programs_are_those_of_the_interval)
{
	struct latency earlier[TIMED_OPERATIONS] = { [IO_READ] = { 9000, 0, { 9000 } } };
	struct latency later[TIMED_OPERATIONS] = { [IO_READ] = { 9010, 0, { 9000, [12] = 10 } } };
	struct group_stats old[] = { { "make", .operations = 9000 }, { NULL, .operations = 5 } };
	struct group_stats new[] = { { "make", .operations = 9002 },
				     { "cc1", .operations = 8 },
				     { NULL, .operations = 700 } };
	struct root_stats roots[] = {
		{ 1, .by = { { old, 2 } }, .latency = earlier },
		{ 1, .figures = { [ROOT_READS] = 10 }, .by = { { new, 3 } }, .latency = later },
	};
	struct snapshot after = at_second(2);
	struct root_activity activity = root_activity(
		&(struct snapshot){ .roots = roots, .root_count = 1 }, &after, &roots[1]);
	AUTO_FREE struct group_rates *list = busiest_groups(&activity, BY_PROGRAM);

	assert_in_range(activity.latency[ANY_OPERATION].p50, 1 << 19, 1 << 20);
	assert_rate(activity.latency[IO_FSYNC].p50, NO_BASIS);
	assert_string_equal(list[0].group->name, "cc1");
	assert_rate(list[0].operations, 4);
	assert_rate(list[1].operations, 1);
	assert_rate(list[2].operations, NO_BASIS);
}

/* Root N has been opened N times in each round. */
static void add_round(struct trends *trends, int64_t second, int64_t rounds)
{
	struct snapshot snapshot = at_second(second);

	snapshot.root_count = 20;
	snapshot.roots = xcalloc(snapshot.root_count, sizeof(*snapshot.roots));
	for (int i = 0; i < (int)snapshot.root_count; i++)
		snapshot.roots[i] =
			(struct root_stats){ i + 1, .figures[ROOT_OPENS] = (i + 1) * rounds };
	trends_add(trends, &snapshot);
}

TEST(trends_keep_the_busiest_roots_and_spread_a_burst_over_ten_seconds)
{
	AUTO_FREE struct trends *trends = xcalloc(1, sizeof(*trends));
	const struct trend_point *burst = &trends->ring[5];

	for (int64_t second = 0; second <= 22; second += 2)
		add_round(trends, second, second < 12 ? 0 : 10);
	assert_int_equal(burst[-1].count, 0);
	assert_int_equal(burst->count, TREND_ROOTS);
	assert_int_equal(burst->roots[TREND_ROOTS - 1].handle, 21 - TREND_ROOTS);
	assert_rate(burst->roots[0].operations, 20);
	assert_rate(burst[4].roots[0].operations, 20);
	assert_int_equal(burst[5].count, 0);
	add_round(trends, 122, 110);
	assert_rate(burst[6].roots[0].operations, 20);
	window_clear(&trends->window);
}

static const char *verdict_on(int64_t hits, int64_t walks, int64_t invalidations, int64_t lost,
			      int quiet_seconds)
{
	AUTO_FREE struct history *history = xcalloc(1, sizeof(*history));
	struct snapshot snapshot = at_second(0);

	history_add(history, &snapshot);
	snapshot.cache[CACHE_HITS] = hits;
	snapshot.cache[CACHE_STALE] = snapshot.totals[ROOT_MISSES] = walks;
	snapshot.cache[CACHE_INVALIDATIONS] = invalidations;
	snapshot.cache[CACHE_LOST_EVENTS] = lost;
	for (int i = 0; i <= quiet_seconds; i++) {
		snapshot.taken_ns += NS_PER_SECOND;
		history_add(history, &snapshot);
	}
	return history_health(history).verdict;
}

TEST(health_judges_the_last_half_minute)
{
	assert_string_equal(verdict_on(0, 0, 0, 0, 0), "idle");
	assert_string_equal(verdict_on(9000, 1000, 100, 0, 0), "healthy");
	assert_string_equal(verdict_on(1, 9, 0, 0, 0), "healthy");
	assert_string_equal(verdict_on(1000, 1000, 0, 0, 0), "low hit rate");
	assert_string_equal(verdict_on(1000, 1000, 101, 0, 0), "invalidation storm");
	assert_string_equal(verdict_on(1000, 0, 9000, 0, 0), "healthy");
	assert_string_equal(verdict_on(1000, 0, 0, 1, 29), "losing events");
	assert_string_equal(verdict_on(1000, 0, 0, 1, 30), "idle");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_figure_has_a_name_and_a_meaning),
		cmocka_unit_test(the_document_comes_back_exactly),
		cmocka_unit_test(other_documents_are_refused_or_unmeasured),
		cmocka_unit_test(rates_tell_zero_from_unmeasured),
		cmocka_unit_test(the_busiest_process_is_the_one_busy_now),
		cmocka_unit_test(a_root_that_counts_nothing_has_no_derived_figure),
		cmocka_unit_test(counting_that_resumes_makes_no_spike),
		cmocka_unit_test(latency_and_programs_are_those_of_the_interval),
		cmocka_unit_test(trends_keep_the_busiest_roots_and_spread_a_burst_over_ten_seconds),
		cmocka_unit_test(health_judges_the_last_half_minute),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
