/* What the record has of one directory in a stretch of time, as far as its asker may see it. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "record/database/internal.h"

enum {
	ROWS_FOR_ROOT = 32768,
	ROWS_FOR_USER = 4096
};

struct search {
	struct database *database;
	const struct record_query *query;
	struct record_answer *answer;
	char *top;
	const char *within;   /* the directory, below that */
	uint32_t levels;      /* of those names */
	struct stretch asked; /* widened to the steps that it touches */
	int64_t first_step_ms;
};

/* Roots that have had one path, as a workspace that is made anew for each job, count as one. */
static char *find_top(struct database *database, const struct record_query *query)
{
	sqlite3_stmt *statement = database_ask(
		database, "SELECT path FROM roots WHERE id IN (SELECT root FROM stretches)", "");
	char *top = NULL;

	while (database_next(database, statement)) {
		const char *path = (const char *)sqlite.column_text(statement, 0);

		if (!path || !path_below(path, query->directory) ||
		    !path_below(query->mount_point, path) || (top && strlen(path) <= strlen(top)))
			continue;
		free(top);
		top = xstrdup(path);
	}
	return top;
}

static uint32_t levels_of(const char *path)
{
	uint32_t levels = *path != '\0';

	for (; *path; path++)
		levels += *path == '/';
	return levels;
}

#define STEPS_ASKED_FOR                                                                                 \
	"SELECT * FROM steps CROSS JOIN roots ON roots.id = root WHERE until_ms > ?2 AND since_ms < ?3" \
	" AND path = ?1 AND until_ms >= ?4 - keep_ms"

static sqlite3_stmt *ask_of_steps(const struct search *search, const char *sql)
{
	const struct record_query *query = search->query;

	return database_ask(search->database, sql, "biii", search->top, query->time.since_ms,
			    query->time.until_ms, query->now_ms);
}

static void add_steps(struct search *search)
{
	sqlite3_stmt *statement =
		ask_of_steps(search, "SELECT " STEP_COLUMNS " FROM (" STEPS_ASKED_FOR ")");
	struct step *sum = &search->answer->sum;

	sum->time = (struct stretch){ INT64_MAX, search->query->time.until_ms };
	while (database_next(search->database, statement))
		step_add_columns(sum, statement);
	search->asked = sum->time;
	search->first_step_ms = sum->time.since_ms;
	if (search->query->time.since_ms < search->first_step_ms)
		search->asked.since_ms = search->query->time.since_ms;
}

static void add_gap(struct record_answer *answer, int64_t since_ms, int64_t until_ms)
{
	if (since_ms < until_ms)
		buffer_append(&answer->gaps, &(struct stretch){ since_ms, until_ms },
			      sizeof(struct stretch));
}

/* Returns the greatest depth that was recorded at any time. */
static int64_t add_stretches(const struct search *search)
{
	struct record_answer *answer = search->answer;
	sqlite3_stmt *statement = database_ask(
		search->database,
		"SELECT max(since_ms, ? - keep_ms), coalesce(stretches.until_ms, runs.until_ms), depth, unseen"
		" FROM stretches JOIN roots ON roots.id = root JOIN runs ON runs.id = run"
		" WHERE path = ? ORDER BY 1",
		"ib", search->query->now_ms, search->top);
	const struct stretch asked = search->asked;
	struct stretch covered = { 0, 0 };
	int64_t deepest = -1;

	while (database_next(search->database, statement)) {
		const int64_t until_ms = sqlite.column_int64(statement, 1);
		const int64_t depth = sqlite.column_int64(statement, 2);
		int64_t since_ms = sqlite.column_int64(statement, 0);

		/* The oldest step is kept whole until its end has expired too. */
		if (deepest < 0 && search->first_step_ms < since_ms)
			since_ms = search->first_step_ms;
		deepest = depth > deepest ? depth : deepest;
		if (depth < search->levels || since_ms > until_ms || since_ms > asked.until_ms ||
		    until_ms <= asked.since_ms)
			continue;
		add_gap(answer, covered.until_ms ?: asked.since_ms, since_ms);
		if (!covered.until_ms || depth - search->levels < answer->depth)
			answer->depth = depth - search->levels;
		if (!covered.until_ms)
			covered.since_ms = since_ms > asked.since_ms ? since_ms : asked.since_ms;
		if (until_ms > covered.until_ms)
			covered.until_ms = until_ms < asked.until_ms ? until_ms : asked.until_ms;
		answer->sum.unseen |= sqlite.column_int64(statement, 3);
	}
	add_gap(answer, covered.until_ms ?: asked.since_ms, asked.until_ms);
	answer->sum.time = covered;
	return deepest;
}

/* The hooks have judged each row for the root's owner at the time. */
static bool is_shown(const struct search *search, const struct row *row)
{
	const uint32_t viewer = search->query->viewer;

	if (!viewer || (row->viewer == viewer && row->sight == SIGHT_CLEAR))
		return true;
	search->answer->sum.unseen |= UNSEEN_HIDDEN;
	search->answer->has_doubts |= row->viewer == viewer && sight_is_unsure(row->sight);
	return false;
}

static void add_row(const struct search *search, struct row row)
{
	struct record_answer *answer = search->answer;
	const char *cgroup = search->query->cgroup;
	const char *below =
		*search->within ? path_below(search->within, row.directory) : row.directory;
	/* Some of its work may have been in the directory. */
	const bool is_above =
		row.is_folded && (!*row.directory || path_below(row.directory, search->within));

	if (!(below || is_above) || !is_shown(search, &row))
		return;
	if (cgroup && !*row.cgroup)
		answer->sum.lost += row_operations(&row);
	if (cgroup && !(*row.cgroup && path_below(cgroup, row.cgroup)))
		return;
	if (row.is_folded)
		answer->spilled += row_operations(&row) ?: 1;
	if (!below)
		return;
	row.directory = (char *)below;
	row.viewer = row.sight = row.is_folded = 0;
	rows_add(&answer->sum.rows, &row);
}

#define SUM(name) "sum(" #name ") AS " #name
#define FIGURE_SUMS EACH_FIGURE(SUM)

static void add_rows(const struct search *search)
{
	sqlite3_stmt *statement = ask_of_steps(
		search, "SELECT " SOURCE_COLUMNS ", " FIGURE_COLUMNS
			" FROM (SELECT source, " FIGURE_SUMS " FROM (" STEPS_ASKED_FOR
			") CROSS JOIN figures USING (span, number, root) GROUP BY source)"
			" CROSS JOIN sources ON id = source");
	struct record_answer *answer = search->answer;
	struct rows *rows = &answer->sum.rows;

	while (database_next(search->database, statement))
		add_row(search, database_row(statement));
	rows_fold(rows, search->query->viewer ? ROWS_FOR_USER : ROWS_FOR_ROOT);
	for (size_t i = 0; i < rows->count; i++)
		answer->spilled += rows->all[i].is_folded ? row_operations(&rows->all[i]) ?: 1 : 0;
}

int database_query(struct database *database, const struct record_query *query,
		   struct record_answer *answer, struct error *error)
{
	struct search search = { database, query, .answer = answer };
	AUTO_FREE char *top = NULL;
	int64_t deepest = -1;
	int result;

	*answer = (struct record_answer){ 0 };
	database_begin(database);
	search.top = top = query->top ? xstrdup(query->top) : find_top(database, query);
	search.within = top ? path_below(top, query->directory) : NULL;
	if (search.within) {
		search.levels = levels_of(search.within);
		add_steps(&search);
		deepest = add_stretches(&search);
		if (answer->sum.time.until_ms)
			add_rows(&search);
	}
	result = database_commit(database, error);
	if (!result && deepest < 0)
		return fail(error, ENODATA, NO_RECORD);
	if (!result && deepest < search.levels)
		return fail(
			error, ENODATA,
			"the record goes only %d levels below its root; name a directory above this one, or raise --depth",
			(int)deepest);
	return result;
}

void record_answer_free(struct record_answer *answer)
{
	rows_free(&answer->sum.rows);
	buffer_free(&answer->gaps);
}
