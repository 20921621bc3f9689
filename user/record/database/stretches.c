/* Which roots were recorded when, and letting go of what they no longer keep. */
#include "record/database/internal.h"

int64_t database_extend_run(struct database *database, int64_t run, int64_t until_ms)
{
	if (run)
		DATABASE_RUN(database, "UPDATE runs SET until_ms = ? WHERE id = ?", "ii", until_ms,
			     run);
	else
		run = database_insert(
			database, database_ask(database, "INSERT INTO runs (until_ms) VALUES (?)",
					       "i", until_ms));
	return database_has_failed(database) ? 0 : run;
}

int64_t database_root(struct database *database, const struct stored_root *root)
{
	const int64_t handle = root->handle;

	DATABASE_RUN(database,
		     "INSERT INTO roots (handle, identity, path, keep_ms) VALUES (?1, ?2, ?3, ?4)"
		     " ON CONFLICT (handle, identity) DO UPDATE SET path = ?3, keep_ms = ?4",
		     "ibbi", handle, root->identity, root->path, root->keep_ms);
	return DATABASE_RUN(database, "SELECT id FROM roots WHERE handle = ? AND identity = ?",
			    "ib", handle, root->identity);
}

int64_t database_begin_stretch(struct database *database, int64_t run, int64_t root,
			       const struct stored_root *settings, int64_t since_ms)
{
	return database_insert(
		database,
		database_ask(
			database,
			"INSERT INTO stretches (root, run, since_ms, depth, unseen) VALUES (?, ?, ?, ?, ?)",
			"iiiii", root, run, since_ms, (int64_t)settings->depth,
			(int64_t)settings->unseen));
}

void database_end_stretch(struct database *database, int64_t stretch, int64_t until_ms)
{
	DATABASE_RUN(database, "UPDATE stretches SET until_ms = ? WHERE id = ?", "ii", until_ms,
		     stretch);
}

#define EXPIRED_STEPS                                                          \
	" WHERE (span, number, root) IN (SELECT span, number, root FROM steps" \
	" CROSS JOIN roots ON roots.id = root WHERE until_ms < ? - keep_ms)"

void database_expire(struct database *database, int64_t now_ms)
{
	DATABASE_RUN(database, "DELETE FROM figures" EXPIRED_STEPS, "i", now_ms);
	DATABASE_RUN(database, "DELETE FROM steps" EXPIRED_STEPS, "i", now_ms);
	DATABASE_RUN(database,
		     "DELETE FROM stretches WHERE"
		     " coalesce(until_ms, (SELECT until_ms FROM runs WHERE runs.id = run)) <"
		     " ? - (SELECT keep_ms FROM roots WHERE roots.id = root)",
		     "i", now_ms);
	/* Or a root that comes to keep more would seem to have been idle then. */
	DATABASE_RUN(
		database,
		"UPDATE stretches SET since_ms = ?1 - (SELECT keep_ms FROM roots WHERE roots.id = root)"
		" WHERE since_ms < ?1 - (SELECT keep_ms FROM roots WHERE roots.id = root)",
		"i", now_ms);
}

void database_sweep(struct database *database)
{
	DATABASE_RUN(database, "DELETE FROM sources WHERE id NOT IN (SELECT source FROM figures)",
		     "");
	DATABASE_RUN(database,
		     "DELETE FROM roots WHERE id NOT IN"
		     " (SELECT root FROM stretches UNION SELECT root FROM steps)",
		     "");
	DATABASE_RUN(database,
		     "DELETE FROM runs WHERE id NOT IN (SELECT run FROM stretches)"
		     " AND id < (SELECT max(id) FROM runs)",
		     "");
	DATABASE_RUN(database, "PRAGMA incremental_vacuum", "");
}
