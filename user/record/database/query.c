/* What the record has of one directory in a stretch of time, as far as its asker may see it. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "record/database/search.h"

enum {
	ROWS_FOR_ROOT = 32768,
	ROWS_FOR_USER = 4096,
	/* A step ends a moment after it is due, which is no reason to take it in whole. */
	LATENESS_MS = 100
};

#define STEPS_ASKED_FOR                                                               \
	"SELECT * FROM steps CROSS JOIN roots ON roots.id = root WHERE since_ms < ?3" \
	" AND (until_ms > ?5 OR since_ms >= ?2) AND path = ?1 AND until_ms >= ?4 - keep_ms"

static sqlite3_stmt *ask_of_steps(const struct search *search, const char *sql)
{
	const struct record_query *query = search->query;
	const int64_t since_ms = query->time.since_ms;

	return database_ask(search->database, sql, "biiii", search->top, since_ms,
			    query->time.until_ms, query->now_ms,
			    since_ms + (since_ms % STEP_MS ? 0 : LATENESS_MS));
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

/* The hooks have judged each row for the root's owner at the time, and for nobody else. */
static bool is_shown(const struct search *search, const struct row *row)
{
	const uint32_t viewer = search->query->viewer;

	if (!viewer || (row->viewer == viewer && row->sight == SIGHT_CLEAR))
		return true;
	search->answer->sum.unseen |= UNSEEN_HIDDEN;
	search->answer->has_doubts |= row->viewer != viewer || sight_is_unsure(row->sight);
	return false;
}

/* Deeper names were recorded for only some of the time. */
static char *cut_to_depth(const char *directory, uint32_t depth)
{
	const char *end = directory;

	for (; depth && *end; depth--)
		end = strchrnul(end + 1, '/');
	return must(strndup(directory, end - directory));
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
	AUTO_FREE char *directory = NULL;

	if (!(below || is_above) || !is_shown(search, &row))
		return;
	if (cgroup && !*row.cgroup)
		answer->sum.lost += row_events(&row);
	if (cgroup && !(*row.cgroup && path_below(cgroup, row.cgroup)))
		return;
	if (row.is_folded)
		answer->spilled += row_events(&row);
	if (!below)
		return;
	directory = cut_to_depth(below, answer->depth);
	row.directory = directory;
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
		answer->spilled += rows->all[i].is_folded ? row_events(&rows->all[i]) : 0;
}

int database_query(struct database *database, const struct record_query *query,
		   struct record_answer *answer, struct error *error)
{
	struct search search = { database, query, .answer = answer };
	int64_t deepest = -1;
	int result;

	*answer = (struct record_answer){ 0 };
	database_begin(database);
	if (search_choose_root(&search)) {
		add_steps(&search);
		deepest = search_add_stretches(&search);
		if (answer->sum.time.until_ms)
			add_rows(&search);
	}
	free(search.top);
	result = database_commit(database, error);
	if (!result && deepest < 0)
		return fail(error, ENODATA, NO_RECORD);
	if (!result && deepest < search.levels)
		return fail(
			error, ENODATA,
			"the record goes only %d levels below its root; name a directory above this one, or raise --depth",
			(int)deepest);
	if (!result && !search.is_named)
		return fail(error, ENOENT,
			    "%m, and the record has none of that name; check the path");
	return result;
}

void record_answer_free(struct record_answer *answer)
{
	rows_free(&answer->sum.rows);
	buffer_free(&answer->gaps);
}
