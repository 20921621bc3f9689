/* The record without a kernel: folding, the database over three weeks, and points in time. */
#include "unit.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "../tools/tool.h"
#include "base/path.h"
#include "profile/client/coverage.h"
#include "profile/commands/moment.h"
#include "record/database/database.h"
#include "record/database/sqlite.h"

#define HOUR_MS 3600000LL
#define DAY_MS (24 * HOUR_MS)
#define START_MS 1798156800000 /* 2026-12-25 00:00 UTC */

enum {
	OWNER = 1000,
	LIMIT = 12,
	STEPS = 1500
};

static uint64_t seed_of_run(void)
{
	const char *seed = getenv("ROOTCACHE_TEST_SEED");

	return seed ? tool_number(seed) : 1;
}

static void add_row(struct rows *rows, const char *directory, const char *program, int64_t reads)
{
	rows_add(rows, &(struct row){ (char *)directory, (char *)program, "/",
				      .of = { [HOT_READS] = reads } });
}

static int64_t reads_of(const struct rows *rows, const char *directory, const char *program)
{
	int64_t reads = 0;

	for (size_t i = 0; i < rows->count; i++)
		if ((!directory || !strcmp(rows->all[i].directory, directory)) &&
		    (!program || !strcmp(rows->all[i].program, program)))
			reads += rows->all[i].of[HOT_READS];
	return reads;
}

TEST(folding_keeps_what_is_busy_in_all_though_quiet_in_each_row)
{
	struct rows rows = { 0 };
	char name[32];

	for (int i = 0; i < 500; i++) {
		snprintf(name, sizeof(name), "tree/%d", i);
		add_row(&rows, name, "tar", 2);
		add_row(&rows, "spool/out", name + strlen("tree/"), 1);
	}
	add_row(&rows, "logs/app", "server", 100);
	rows_fold(&rows, LIMIT);
	assert_in_range(rows.count, 3, LIMIT);
	assert_int_equal(reads_of(&rows, NULL, NULL), 1600);
	assert_int_equal(reads_of(&rows, NULL, "tar"), 1000);
	assert_int_equal(reads_of(&rows, "spool/out", NULL), 500);
	assert_int_equal(reads_of(&rows, "logs/app", "server"), 100);
	rows_free(&rows);
}

/* What the model has written, unfolded. */
static struct written {
	struct stretch time;
	int64_t all, seen_by_owner, in_a;
} written[STEPS];

static void write_step(struct database *database, int64_t root, struct written *model,
		       uint64_t *seed)
{
	struct step step = { .time = model->time };

	for (unsigned int left = 1 + tool_random(seed, 2 * LIMIT); left; left--) {
		char directory[] = { 'a' + tool_random(seed, 3), '/', 'a' + tool_random(seed, 9),
				     0 };
		char program[] = { 'p', '0' + tool_random(seed, 4), 0 };
		const struct row row = { directory,
					 program,
					 "/job",
					 OWNER,
					 tool_random(seed, 4) ? SIGHT_CLEAR : SIGHT_CLOSED,
					 .of = { [HOT_WRITES] = 1,
						 [HOT_GROWN_BYTES] =
							 (int)tool_random(seed, 9000) - 3000 } };

		rows_add(&step.rows, &row);
		model->all += row.of[HOT_GROWN_BYTES];
		model->seen_by_owner += row.sight ? 0 : row.of[HOT_GROWN_BYTES];
		model->in_a += *directory == 'a';
	}
	database_add_step(database, root, &step, LIMIT);
	rows_free(&step.rows);
}

static int64_t sum_of(const struct record_answer *answer, enum hot_figure figure)
{
	int64_t sum = 0;

	for (size_t i = 0; i < answer->sum.rows.count; i++)
		sum += answer->sum.rows.all[i].of[figure];
	return sum;
}

/* Whatever stretch it says that it covers, it has exactly that one's totals. */
static void check_query(struct database *database, struct record_query query)
{
	struct record_answer answer;
	struct written expected = { 0 };
	struct error error;

	assert_int_equal(database_query(database, &query, &answer, &error), 0);
	assert_true(answer.sum.time.since_ms <= query.time.since_ms &&
		    answer.sum.time.until_ms >= query.time.until_ms && !answer.gaps.length);
	if (query.time.since_ms > query.now_ms - HOUR_MS)
		assert_true(query.time.since_ms - answer.sum.time.since_ms < STEP_MS);
	for (size_t i = 0; i < STEPS; i++) {
		const struct stretch *time = &written[i].time;

		if (time->until_ms <= answer.sum.time.since_ms ||
		    time->since_ms >= answer.sum.time.until_ms)
			continue;
		assert_true(time->since_ms >= answer.sum.time.since_ms &&
			    time->until_ms <= answer.sum.time.until_ms);
		expected.all += query.viewer ? written[i].seen_by_owner : written[i].all;
		expected.in_a += written[i].in_a;
	}
	if (!strcmp(query.directory, "/top"))
		assert_int_equal(sum_of(&answer, HOT_GROWN_BYTES), expected.all);
	else if (!query.viewer)
		assert_in_range(expected.in_a, sum_of(&answer, HOT_WRITES),
				sum_of(&answer, HOT_WRITES) + answer.spilled);
	record_answer_free(&answer);
}

static char folder[] = "/tmp/rootcache-record.XXXXXX", *path;

static struct database *open_database(void)
{
	struct database *database = NULL;
	struct error error;

	assert_int_equal(database_open(path, &database, &error), 0);
	return database;
}

static void commit(struct database *database)
{
	struct error error;

	if (database_commit(database, &error))
		assert_string_equal(error.text, "");
}

TEST(totals_stay_exact_as_steps_merge_and_fold)
{
	const struct stored_root settings = { 1, "disk", "/top", 30 * DAY_MS, 2, 0 };
	struct database *database = open_database();
	uint64_t seed = seed_of_run();
	int64_t now_ms = START_MS, root, run;

	database_begin(database);
	root = database_root(database, &settings);
	run = database_extend_run(database, 0, now_ms);
	database_begin_stretch(database, run, root, &settings, now_ms);
	for (size_t i = 0; i < STEPS; i++) {
		/* Long pauses at first, so that every tier has some. */
		now_ms += STEP_MS * (int64_t)tool_random(&seed, i < STEPS / 2 && i % 2 ? 900 : 4);
		written[i] = (struct written){ .time = { now_ms, now_ms + STEP_MS } };
		now_ms += STEP_MS;
		write_step(database, root, &written[i], &seed);
		while (database_coarsen(database, now_ms, LIMIT))
			continue;
	}
	database_extend_run(database, run, now_ms);
	database_expire(database, now_ms);
	database_sweep(database);
	commit(database);
	database_close(database);
	database = open_database();
	for (int i = 0; i < 60; i++) {
		const int64_t age_ms = 1 + tool_random(&seed, (now_ms - START_MS) >> i % 12);

		check_query(database,
			    (struct record_query){
				    i % 5 ? "/top" : "/top/a",
				    "/",
				    NULL,
				    { now_ms - age_ms, now_ms - tool_random(&seed, age_ms) },
				    now_ms,
				    i % 3 ? 0 : OWNER,
				    false });
	}
	database_close(database);
}

TEST(breaks_and_what_has_expired_are_gaps)
{
	const struct stored_root settings = { 1, "disk", "/top", HOUR_MS, 1, 0 };
	const int64_t now_ms = START_MS + 2 * HOUR_MS;
	struct record_query query = { "/top", "/", NULL, { START_MS, now_ms }, .now_ms = now_ms };
	struct database *database = open_database();
	struct record_answer answer;
	struct error error;

	database_begin(database);
	for (int64_t since_ms = START_MS; since_ms < now_ms; since_ms += HOUR_MS / 2) {
		const int64_t root = database_root(database, &settings);
		struct step step = { .time = { since_ms, since_ms + STEP_MS } };

		database_begin_stretch(database,
				       database_extend_run(database, 0, since_ms + HOUR_MS / 4),
				       root, &settings, since_ms);
		add_row(&step.rows, "dir", "cat", 1);
		database_add_step(database, root, &step, LIMIT);
		rows_free(&step.rows);
	}
	database_expire(database, now_ms);
	commit(database);
	assert_int_equal(database_query(database, &query, &answer, &error), 0);
	assert_int_equal(sum_of(&answer, HOT_READS), 2);
	assert_int_equal(answer.gaps.length, 3 * sizeof(struct stretch));
	assert_memory_equal(answer.gaps.data,
			    ((int64_t[]){ START_MS, now_ms - HOUR_MS, now_ms - 3 * HOUR_MS / 4,
					  now_ms - HOUR_MS / 2, now_ms - HOUR_MS / 4, now_ms }),
			    answer.gaps.length);
	record_answer_free(&answer);

	query.directory = "/top/dir/deeper";
	assert_int_equal(database_query(database, &query, &answer, &error), -ENODATA);
	assert_non_null(strstr(error.text, "only 1 levels"));
	record_answer_free(&answer);
	query.directory = query.boundary = "/top/dir";
	assert_int_equal(database_query(database, &query, &answer, &error), -ENODATA);
	record_answer_free(&answer);
	database_close(database);
}

TEST(a_step_that_ends_late_is_taken_in_only_for_a_time_within_it)
{
	const struct stored_root settings = { 1, "disk", "/top", HOUR_MS, 1, 0 };
	const int64_t due_ms = START_MS + STEP_MS,
		      ends_ms[] = { START_MS, due_ms + 20, due_ms + 50 };
	struct database *database = open_database();
	struct error error;
	int64_t root;

	database_begin(database);
	root = database_root(database, &settings);
	database_begin_stretch(database, database_extend_run(database, 0, ends_ms[2]), root,
			       &settings, START_MS);
	for (int i = 1; i <= 2; i++) {
		struct step step = { .time = { ends_ms[i - 1], ends_ms[i] } };

		add_row(&step.rows, "dir", "cat", i);
		database_add_step(database, root, &step, LIMIT);
		rows_free(&step.rows);
	}
	commit(database);
	for (int64_t late_ms = 0; late_ms <= 10; late_ms += 10) {
		const struct record_query query = {
			"/top", "/", NULL, { due_ms + late_ms, ends_ms[2] }, .now_ms = ends_ms[2]
		};
		struct record_answer answer;

		assert_int_equal(database_query(database, &query, &answer, &error), 0);
		assert_int_equal(sum_of(&answer, HOT_READS), late_ms ? 3 : 2);
		record_answer_free(&answer);
	}
	database_close(database);
}

/* Records a root from one hour of the first day to another, with one row in its first step. */
static void record_hours(struct database *database, const char *top, uint32_t depth, int from,
			 int to, struct row row)
{
	const struct stored_root settings = { strlen(top), "disk", (char *)top, DAY_MS, depth, 0 };
	struct step step = { .time = { START_MS + from * HOUR_MS,
				       START_MS + from * HOUR_MS + STEP_MS } };
	int64_t root;

	database_begin(database);
	root = database_root(database, &settings);
	database_begin_stretch(database, database_extend_run(database, 0, START_MS + to * HOUR_MS),
			       root, &settings, step.time.since_ms);
	rows_add(&step.rows, &row);
	database_add_step(database, root, &step, LIMIT);
	rows_free(&step.rows);
	commit(database);
}

static struct row reads_in(const char *directory, int64_t reads, uint32_t viewer)
{
	return (struct row){ (char *)directory, "cat", "/", viewer, .of = { [HOT_READS] = reads } };
}

/* Expects each row's directory and reads and what makes the answer incomplete, or else an errno's
 * name. */
static void check_hours(struct database *database, struct record_query query, int from, int to,
			const char *expected)
{
	AUTO_BUFFER struct buffer got = { 0 };
	struct record_answer answer;
	struct error error;

	query.boundary = "/";
	query.time = (struct stretch){ START_MS + from * HOUR_MS, START_MS + to * HOUR_MS };
	query.now_ms = START_MS + DAY_MS;
	buffer_puts(&got, database_query(database, &query, &answer, &error)
				  ? strerrorname_np(error.code)
				  : "");
	for (size_t i = 0; i < answer.sum.rows.count; i++)
		buffer_printf(&got, "%s=%d ", answer.sum.rows.all[i].directory,
			      (int)answer.sum.rows.all[i].of[HOT_READS]);
	buffer_printf(&got, "%s%s%s", answer.gaps.length ? "gap" : "",
		      answer.has_doubts ? "doubts" : "", answer.sum.lost ? "lost" : "");
	assert_string_equal(got.data, expected);
	record_answer_free(&answer);
}

TEST(of_nested_records_the_one_that_covers_most_answers)
{
	struct record_query query = { .directory = "/top/in" };
	struct database *database = open_database();

	record_hours(database, "/top/in", 2, 0, 2, reads_in("", 1, OWNER));
	record_hours(database, "/top", 1, 3, 9, reads_in("in", 2, 0));
	record_hours(database, "/top/in", 2, 6, 9, reads_in("deep", 4, OWNER));
	check_hours(database, query, 0, 2, "=1 ");
	check_hours(database, query, 3, 5, "=2 ");
	check_hours(database, query, 3, 9, "=2 ");
	check_hours(database, query, 6, 9, "deep=4 ");
	query.viewer = OWNER;
	check_hours(database, query, 3, 9, "deep=4 gap");
	query.viewer = OWNER + 1;
	check_hours(database, query, 3, 9, "doubts");
	query = (struct record_query){ .directory = "/top/in/deep" };
	check_hours(database, query, 3, 9, "=4 gap");
	database_close(database);
}

TEST(an_answer_that_seems_complete_is)
{
	struct database *database = open_database();

	record_hours(database, "/top", 3, 0, 1, reads_in("a/bc/d", 1, 0));
	record_hours(database, "/top", 1, 1, 2, reads_in("a", 2, 0));
	record_hours(database, "/top", 2, 2, 3,
		     (struct row){ "e", "", "", .of = { [HOT_GROWN_BYTES] = 4096 } });
	check_hours(database, (struct record_query){ .directory = "/top" }, 0, 2, "a=3 ");
	check_hours(database, (struct record_query){ .directory = "/top/a" }, 0, 2, "=3 ");
	check_hours(database, (struct record_query){ "/top", .cgroup = "/" }, 2, 3, "lost");
	check_hours(database, (struct record_query){ "/top/a/bc", .is_gone = true }, 2, 3, "");
	check_hours(database, (struct record_query){ "/top/a/b", .is_gone = true }, 0, 1, "ENOENT");
	check_hours(database, (struct record_query){ .directory = "/top/a/b" }, 0, 1, "");
	database_close(database);
}

TEST(the_file_is_never_mapped_and_is_whole_by_itself)
{
	AUTO_FREE char *moved = xformat("%s.moved", path);
	struct database *database = open_database(), *copy;
	FILE *maps = must(fopen("/proc/self/maps", "r"));
	struct error error;
	char line[4096];

	record_hours(database, "/top", 1, 0, 1, reads_in("a", 1, 0));
	while (fgets(line, sizeof(line), maps))
		assert_null(strstr(line, DATABASE_NAME));
	fclose(maps);
	assert_int_equal(rename(path, moved), 0);
	assert_int_equal(database_open(moved, &copy, &error), 0);
	check_hours(copy, (struct record_query){ .directory = "/top" }, 0, 1, "a=1 ");
	database_close(copy);
	database_close(database);
	unlink(moved);
}

TEST(another_programs_lock_is_found_before_anything_is_written)
{
	static const char *const locks[] = { "BEGIN IMMEDIATE", "BEGIN; SELECT * FROM runs" };
	struct database *database = open_database();
	struct error error;
	sqlite3 *other;

	record_hours(database, "/top", 1, 0, 1, reads_in("a", 1, 0));
	for (size_t i = 0; i < ARRAY_SIZE(locks); i++) {
		sqlite.open_v2(path, &other, SQLITE_OPEN_READWRITE, NULL);
		assert_int_equal(sqlite.exec(other, locks[i], NULL, NULL, NULL), SQLITE_OK);
		assert_int_equal(database_begin_writing(database, &error), -EBUSY);
		check_hours(database, (struct record_query){ .directory = "/top" }, 0, 1, "a=1 ");
		sqlite.close(other);
		assert_int_equal(database_begin_writing(database, &error), 0);
		commit(database);
	}
	database_close(database);
}

static void be_in_zone(const char *zone)
{
	setenv("TZ", zone, 1);
	tzset();
}

#define BERLIN "CET-1CEST,M3.5.0,M10.5.0/3"

static int64_t in_utc(const char *text)
{
	struct tm fields = { 0 };

	must(strptime(text, "%F %R", &fields));
	return timegm(&fields) * 1000LL;
}

TEST(a_change_of_the_clocks_shifts_no_time_in_silence)
{
	/* All but the text are in UTC. */
	static const struct {
		const char *zone, *now, *since, *text, *meant;
	} cases[] = {
		{ BERLIN, "2026-10-25 01:20", NULL, "02:15", "2026-10-25 01:15" },
		{ BERLIN, "2026-10-25 01:20", NULL, "02:50", "2026-10-25 00:50" },
		{ BERLIN, "2026-10-25 09:00", "2026-10-25 00:55", "02:10", "2026-10-25 01:10" },
		{ BERLIN, "2026-10-25 09:00", "2026-10-24 23:55", "02:10", "2026-10-25 00:10" },
		{ BERLIN, "2026-10-25 09:00", NULL, "2026-10-25 02:30", "2026-10-25 00:30" },
		{ BERLIN, "2026-10-25 09:00", "2026-10-24 00:00", "today 02:30",
		  "2026-10-25 01:30" },
		{ BERLIN, "2026-10-25 22:30", NULL, "yesterday 23:00", "2026-10-24 21:00" },
		{ BERLIN, "2026-03-29 09:00", NULL, "03:00", "2026-03-29 01:00" },
		{ BERLIN, "2026-03-29 09:00", NULL, "2026-03-29 02:30", NULL },
		{ BERLIN, "2026-03-29 01:10", NULL, "02:30", NULL },
		{ BERLIN, "2026-03-29 09:00", "2026-03-29 00:30", "02:30", NULL },
		{ BERLIN, "2026-03-28 23:00", NULL, "02:30", "2026-03-28 01:30" },
		{ "CST5CDT,M3.2.0/0,M11.1.0/1", "2026-03-09 00:00", NULL, "2026-03-08",
		  "2026-03-08 05:00" },
	};
	AUTO_BUFFER struct buffer said = { 0 };
	int64_t moment_ms;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		be_in_zone(cases[i].zone);
		if (moment_parse(cases[i].text, in_utc(cases[i].now),
				 cases[i].since ? in_utc(cases[i].since) : 0, &moment_ms)
			    ? !cases[i].meant || moment_ms != in_utc(cases[i].meant)
			    : cases[i].meant || errno != ENOENT)
			assert_string_equal(cases[i].text, cases[i].now);
	}
	be_in_zone(BERLIN);
	coverage_append_sentences(&(struct coverage){ .since_ms = in_utc("2026-10-25 00:55"),
						      .until_ms = in_utc("2026-10-25 01:10") },
				  &said);
	assert_string_equal(said.data,
			    "From the record: 2026-10-25 02:55:00 +0200 to 02:10:00 +0100.\n");
}

TEST(times_are_read_as_people_write_them)
{
	/* It is 13:00 in Berlin. */
	const int64_t now_ms = START_MS + 12 * HOUR_MS;
	static const struct {
		const char *text;
		int64_t after_start_ms;
	} good[] = {
		{ "03:00", 2 * HOUR_MS },
		{ " 3:00:01 ", 2 * HOUR_MS + 1000 },
		{ "23:00", -2 * HOUR_MS },
		{ "03:00Z", 3 * HOUR_MS },
		{ "2026-12-25", -HOUR_MS },
		{ "2026-12-25 03:00", 2 * HOUR_MS },
		{ "2026-12-25T03:00:00.25Z", 3 * HOUR_MS + 250 },
		{ "20261225T030000-0100", 4 * HOUR_MS },
		{ "2026-12-25 03:00:00 +02:00", HOUR_MS },
		{ "2026-12-25 03:00 UTC", 3 * HOUR_MS },
		{ "2026-07-25 02:00", -153 * DAY_MS },
		{ "2h", 10 * HOUR_MS },
		{ "1.5 h ago", 21 * HOUR_MS / 2 },
		{ "-1d", -12 * HOUR_MS },
		{ "1D", -12 * HOUR_MS },
		{ "1w", -156 * HOUR_MS },
		{ "1h30m", 21 * HOUR_MS / 2 },
		{ "2 hours 30 mins ago", 19 * HOUR_MS / 2 },
		{ "500ms", 12 * HOUR_MS - 500 },
		{ "Yesterday 03:00", -22 * HOUR_MS },
		{ "today", -HOUR_MS },
		{ "now", 12 * HOUR_MS },
		{ "@1798156800.5", 500 },
	};
	static const char *const bad[] = {
		"",	     "0300",	"10",	"24:00", "03:60", "2026-02-30", "2026-12-25 3",
		"03:00 CET", "@",	"@-1",	"@1e9",	 "@10m",  "1969-12-31", "100000d",
		"10M",	     "1 month", "1h30", "1,5h",	 "1e3s",  "ago",	"yesterdays"
	};
	int64_t moment_ms;

	be_in_zone(BERLIN);
	for (size_t i = 0; i < ARRAY_SIZE(good); i++)
		if (!moment_parse(good[i].text, now_ms, 0, &moment_ms) ||
		    moment_ms != START_MS + good[i].after_start_ms)
			assert_string_equal(good[i].text, "a time that is read rightly");
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		if (moment_parse(bad[i], now_ms, 0, &moment_ms))
			assert_string_equal(bad[i], "a time that is refused");
	assert_true(moment_parse("00:10", now_ms, START_MS - 2 * HOUR_MS, &moment_ms));
	assert_int_equal(moment_ms, START_MS - HOUR_MS + 600000);
}

static int remove_database(void **state __attribute__((unused)))
{
	AUTO_FREE char *journal = xformat("%s-journal", path);

	unlink(journal);
	unlink(path);
	return 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(folding_keeps_what_is_busy_in_all_though_quiet_in_each_row),
		cmocka_unit_test_teardown(totals_stay_exact_as_steps_merge_and_fold,
					  remove_database),
		cmocka_unit_test_teardown(breaks_and_what_has_expired_are_gaps, remove_database),
		cmocka_unit_test_teardown(
			a_step_that_ends_late_is_taken_in_only_for_a_time_within_it,
			remove_database),
		cmocka_unit_test_teardown(of_nested_records_the_one_that_covers_most_answers,
					  remove_database),
		cmocka_unit_test_teardown(an_answer_that_seems_complete_is, remove_database),
		cmocka_unit_test_teardown(the_file_is_never_mapped_and_is_whole_by_itself,
					  remove_database),
		cmocka_unit_test_teardown(another_programs_lock_is_found_before_anything_is_written,
					  remove_database),
		cmocka_unit_test(a_change_of_the_clocks_shifts_no_time_in_silence),
		cmocka_unit_test(times_are_read_as_people_write_them),
	};
	int failed;

	path = xformat("%s/" DATABASE_NAME, (char *)must(mkdtemp(folder)));
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	rmdir(folder);
	return failed;
}
