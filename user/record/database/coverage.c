/* How much of a query's time a root has recorded, and which root answers it best. */
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/path.h"
#include "record/database/search.h"

/* From worst to best. */
enum fitness {
	TOO_SHALLOW,
	OF_ANOTHER_OWNER, /* so the asker is shown none of its rows */
	FIT
};

struct merit {
	enum fitness fitness;
	int64_t covered_ms;
};

static void add_gap(struct record_answer *answer, int64_t since_ms, int64_t until_ms)
{
	if (since_ms < until_ms)
		buffer_append(&answer->gaps, &(struct stretch){ since_ms, until_ms },
			      sizeof(struct stretch));
}

int64_t search_add_stretches(const struct search *search)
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

static uint32_t levels_of(const char *path)
{
	uint32_t levels = *path != '\0';

	for (; *path; path++)
		levels += *path == '/';
	return levels;
}

#define SOURCES_OF_TOP " FROM roots CROSS JOIN sources ON root = roots.id WHERE path = ?1"

static bool names_directory(const struct search *search)
{
	/* What begins with the first sorts before the second. */
	AUTO_FREE char *first = xformat("%s/", search->within);
	AUTO_FREE char *end = xformat("%s%c", search->within, '/' + 1);

	return !*search->within ||
	       DATABASE_RUN(search->database,
			    "SELECT 1" SOURCES_OF_TOP
			    " AND (directory = ?2 OR directory > ?3 AND directory < ?4) LIMIT 1",
			    "bbbb", search->top, search->within, first, end);
}

static bool is_of_another_owner(const struct search *search)
{
	const int64_t viewer = search->query->viewer;

	return viewer && DATABASE_RUN(search->database, "SELECT min(viewer != ?2)" SOURCES_OF_TOP,
				      "bi", search->top, viewer);
}

static struct merit merit_of(struct search search)
{
	struct record_answer trial = { 0 };
	const struct stretch time = search.query->time;
	struct merit merit = { FIT,
			       time.until_ms > time.since_ms ? time.until_ms - time.since_ms : 0 };
	const struct stretch *gaps;

	search.answer = &trial;
	search.asked = time;
	search.first_step_ms = INT64_MAX;
	if (search_add_stretches(&search) < search.levels)
		merit.fitness = TOO_SHALLOW;
	else if (is_of_another_owner(&search))
		merit.fitness = OF_ANOTHER_OWNER;
	gaps = (const void *)trial.gaps.data;
	for (size_t i = 0; i < trial.gaps.length / sizeof(*gaps); i++)
		merit.covered_ms -= gaps[i].until_ms - gaps[i].since_ms;
	record_answer_free(&trial);
	return merit;
}

/* Roots that are added together begin moments apart, which is no reason to give up depth. */
static bool beats(struct merit outer, struct merit inner)
{
	if (outer.fitness != inner.fitness)
		return outer.fitness > inner.fitness;
	return outer.covered_ms - inner.covered_ms > MIN(inner.covered_ms / 100, STEP_MS);
}

bool search_choose_root(struct search *search)
{
	const struct record_query *query = search->query;
	sqlite3_stmt *statement = database_ask(
		search->database,
		"SELECT DISTINCT path FROM roots WHERE id IN (SELECT root FROM stretches)"
		" ORDER BY length(path) DESC",
		"");
	struct merit best = { 0 };

	while (database_next(search->database, statement)) {
		struct search other = *search;
		struct merit merit;

		other.top = (char *)sqlite.column_text(statement, 0);
		other.within = other.top ? path_below(other.top, query->directory) : NULL;
		if (!other.within || !path_below(query->boundary, other.top))
			continue;
		other.levels = levels_of(other.within);
		search->is_named |= !query->is_gone || names_directory(&other);
		merit = merit_of(other);
		if (search->top && !beats(merit, best))
			continue;
		best = merit;
		free(search->top);
		search->top = xstrdup(other.top);
		search->within = other.within;
		search->levels = other.levels;
	}
	return search->top;
}
