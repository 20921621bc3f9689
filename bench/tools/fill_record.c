/*
 * Usage: fill_record FILE ROOT...
 *
 * Writes the record that those roots would have after a week in which each always had more busy
 * directories than a step keeps. Old steps are written at the size that they would have merged to.
 */
#include <err.h>
#include <stdio.h>

#include "base/clock.h"
#include "record/database/database.h"

#define MINUTE_MS 60000LL
#define HOUR_MS (60 * MINUTE_MS)
#define WEEK_MS (HOUR_MS * 24 * 7)

static int64_t span_at(int64_t age_ms)
{
	return age_ms > 37 * HOUR_MS	  ? HOUR_MS
	       : age_ms > 245 * MINUTE_MS ? 5 * MINUTE_MS
	       : age_ms > 61 * MINUTE_MS  ? MINUTE_MS
					  : STEP_MS;
}

/* Each row has about 100 operations a second, of 16 KiB and 20 microseconds. */
static void add_step(struct database *database, int64_t root, struct stretch time, size_t limit)
{
	static uint64_t random = 1;
	struct step step = { .time = time };

	for (size_t i = 0; i < limit; i++) {
		const int64_t calls =
			(time.until_ms - time.since_ms) / 100 * (1 + (int64_t)(random >> 61));
		char directory[64], program[16];

		random = random * 6364136223846793005ULL + 1442695040888963407ULL;
		snprintf(directory, sizeof(directory), "component-%zu/module-%d", i,
			 (int)(random >> 40 & 7));
		snprintf(program, sizeof(program), "program-%d", (int)(random >> 50 & 3));
		rows_add(&step.rows,
			 &(struct row){ directory, program, "/system.slice/some.service",
					.of = { calls / 4, calls, calls, calls << 14, calls << 14,
						calls * 45000, calls << 10,
						calls / 50, [HOT_GROWN_BYTES] = calls << 12 } });
	}
	database_add_step(database, root, &step, limit);
	rows_free(&step.rows);
}

int main(int argc, char **argv)
{
	const int64_t now_ms = realtime_ns() / NS_PER_MS / STEP_MS * STEP_MS,
		      first_ms = now_ms - WEEK_MS;
	const size_t limit = database_row_limit(argc - 2);
	struct database *database;
	struct error error;
	int64_t run;

	if (argc < 3 || database_open(argv[1], &database, &error))
		errx(2, "%s", argc < 3 ? "usage: fill_record FILE ROOT..." : error.text);
	database_begin(database);
	run = database_extend_run(database, 0, now_ms);
	for (int i = 2; i < argc; i++) {
		const struct stored_root root = { i - 1, "made up", argv[i], 2 * WEEK_MS, 2, 0 };

		database_begin_stretch(database, run, database_root(database, &root), &root,
				       first_ms);
	}
	for (int64_t since_ms = first_ms, until_ms; since_ms < now_ms; since_ms = until_ms) {
		const int64_t span_ms = span_at(now_ms - since_ms);

		until_ms = since_ms - since_ms % span_ms + span_ms;
		for (int root = 1; root < argc - 1; root++)
			add_step(database, root, (struct stretch){ since_ms, until_ms }, limit);
		while (database_coarsen(database, now_ms, limit))
			continue;
	}
	if (database_commit(database, &error))
		errx(2, "%s", error.text);
	database_close(database);
	return 0;
}
