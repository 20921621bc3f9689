/* Writing steps, and merging them as they age. A step's number is its start divided by its span. */
#include "base/alloc.h"
#include "record/database/internal.h"

enum {
	/* Of one step of all roots together, so that a week of 100 fits 256 MiB. */
	ROWS_IN_ALL = 3200,
	FEWEST_ROWS = 32,
	MOST_ROWS = 256
};

#define MINUTE 60L
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)

/* In seconds. Each span divides the next. */
static const struct {
	int64_t span;
	int64_t until_age;
} tiers[] = {
	{ STEP_MS / 1000, HOUR }, { MINUTE, 4 * HOUR }, { 5 * MINUTE, 36 * HOUR },
	{ HOUR, 14 * DAY },	  { DAY, 0 },
};

size_t database_row_limit(size_t roots)
{
	const size_t share = ROWS_IN_ALL / (roots ?: 1);

	return share < FEWEST_ROWS ? FEWEST_ROWS : share > MOST_ROWS ? MOST_ROWS : share;
}

void step_add_columns(struct step *step, sqlite3_stmt *statement)
{
	const int64_t since_ms = sqlite.column_int64(statement, 0);
	const int64_t until_ms = sqlite.column_int64(statement, 1);

	if (since_ms < step->time.since_ms)
		step->time.since_ms = since_ms;
	if (until_ms > step->time.until_ms)
		step->time.until_ms = until_ms;
	step->lost += sqlite.column_int64(statement, 2);
	step->skipped_hooks += sqlite.column_int64(statement, 3);
	step->unseen |= sqlite.column_int64(statement, 4);
}

#define OF_STEP " WHERE span = ? AND number = ? AND root = ?"

/* Moves a stored step, if there is one, into `sum`. */
static void take_step(struct database *database, int64_t span, int64_t number, int64_t root,
		      struct step *sum)
{
	sqlite3_stmt *statement = database_ask(
		database, "SELECT " STEP_COLUMNS " FROM steps" OF_STEP, "iii", span, number, root);

	if (!database_next(database, statement))
		return;
	step_add_columns(sum, statement);
	statement = database_ask(database,
				 "SELECT " SOURCE_COLUMNS ", " FIGURE_COLUMNS
				 " FROM (SELECT * FROM figures" OF_STEP
				 ") CROSS JOIN sources ON id = source",
				 "iii", span, number, root);
	while (database_next(database, statement)) {
		const struct row row = database_row(statement);

		rows_add(&sum->rows, &row);
	}
	DATABASE_RUN(database, "DELETE FROM figures" OF_STEP, "iii", span, number, root);
	DATABASE_RUN(database, "DELETE FROM steps" OF_STEP, "iii", span, number, root);
}

static sqlite3_stmt *ask_of_source(struct database *database, const char *sql, int64_t root,
				   const struct row *row)
{
	return database_ask(database, sql, "ibbbiii", root, row->directory, row->program,
			    row->cgroup, (int64_t)row->viewer, (int64_t)row->sight,
			    (int64_t)row->is_folded);
}

static int64_t source_of(struct database *database, int64_t root, const struct row *row)
{
	static const char find[] =
		"SELECT id FROM sources WHERE (root, " SOURCE_COLUMNS ") = (?, ?, ?, ?, ?, ?, ?)";
	static const char add[] =
		"INSERT INTO sources (root, " SOURCE_COLUMNS ") VALUES (?, ?, ?, ?, ?, ?, ?)";

	return database_finish(database, ask_of_source(database, find, root, row))
		       ?: database_insert(database, ask_of_source(database, add, root, row));
}

#define PARAMETER(name) "?"
#define FIGURE_PARAMETERS EACH_FIGURE(PARAMETER)

static void add_step(struct database *database, int64_t span, int64_t number, int64_t root,
		     struct step *step, size_t row_limit)
{
	take_step(database, span, number, root, step);
	rows_fold(&step->rows, row_limit);
	DATABASE_RUN(database, "INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?, ?, ?)", "iiiiiiii",
		     span, number, root, step->time.since_ms, step->time.until_ms,
		     (int64_t)step->lost, (int64_t)step->skipped_hooks, (int64_t)step->unseen);
	for (size_t i = 0; i < step->rows.count; i++) {
		const int64_t source = source_of(database, root, &step->rows.all[i]);

		DATABASE_RUN(database,
			     "INSERT INTO figures VALUES (?, ?, ?, ?, " FIGURE_PARAMETERS ")",
			     "iiiif", span, number, root, source, step->rows.all[i].of);
	}
}

void database_add_step(struct database *database, int64_t root, struct step *step, size_t row_limit)
{
	add_step(database, tiers[0].span, step->time.since_ms / STEP_MS, root, step, row_limit);
}

/* Makes one step of the next tier for each root. */
static void merge_steps(struct database *database, size_t tier, int64_t merged, size_t row_limit)
{
	const int64_t span = tiers[tier].span, parts = tiers[tier + 1].span / span;
	sqlite3_stmt *statement = database_ask(
		database,
		"SELECT DISTINCT root FROM steps WHERE span = ? AND number >= ? AND number < ? ORDER BY root",
		"iii", span, merged * parts, (merged + 1) * parts);
	AUTO_BUFFER struct buffer roots = { 0 };

	while (database_next(database, statement))
		buffer_append(&roots, &(int64_t){ sqlite.column_int64(statement, 0) },
			      sizeof(int64_t));
	for (size_t i = 0; i < roots.length / sizeof(int64_t); i++) {
		const int64_t root = ((const int64_t *)roots.data)[i];
		struct step sum = { .time = { INT64_MAX, INT64_MIN } };

		for (int64_t part = 0; part < parts; part++)
			take_step(database, span, merged * parts + part, root, &sum);
		add_step(database, tiers[tier + 1].span, merged, root, &sum, row_limit);
		rows_free(&sum.rows);
	}
}

bool database_coarsen(struct database *database, int64_t now_ms, size_t row_limit)
{
	for (size_t tier = 0; tier + 1 < ARRAY_SIZE(tiers); tier++) {
		const int64_t span = tiers[tier].span, next_span = tiers[tier + 1].span;
		/* A machine without a clock begins at step 0. */
		const int64_t oldest =
			DATABASE_RUN(
				database,
				"SELECT number + 1 FROM steps WHERE span = ? ORDER BY number LIMIT 1",
				"i", span) -
			1;
		const int64_t merged = oldest * span / next_span;

		if (oldest >= 0 &&
		    (merged + 1) * next_span + tiers[tier].until_age <= now_ms / 1000) {
			merge_steps(database, tier, merged, row_limit);
			return true;
		}
	}
	return false;
}
