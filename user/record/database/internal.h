/* What the database's files share. */
#pragma once

#include "record/database/database.h"
#include "record/database/sqlite.h"

/* In the order of enum hot_figure. `X` wraps each. */
/* clang-format off */
#define EACH_FIGURE(X) \
	X(opens) ", " X(reads) ", " X(writes) ", " X(read_bytes) ", " X(written_bytes) ", " \
	X(time_ns) ", " X(miss_bytes) ", " X(fsyncs) ", " X(truncates) ", " X(fallocates) ", " \
	X(faults) ", " X(errors) ", " X(grown_bytes)
/* clang-format on */
#define AS_WRITTEN(name) #name
#define FIGURE_COLUMNS EACH_FIGURE(AS_WRITTEN)
#define SOURCE_COLUMNS "directory, program, cgroup, viewer, sight, is_folded"
#define STEP_COLUMNS "since_ms, until_ms, lost, skipped_hooks, unseen"

/*
 * Prepares a statement, once for each literal, and binds its parameters. `types` has a letter for
 * each: i for an int64_t, b for a string that is stored as its bytes, and f for all figures.
 */
sqlite3_stmt *database_ask(struct database *database, const char *sql, const char *types, ...);
/* False after the last result, or after a failure. */
bool database_next(struct database *database, sqlite3_stmt *statement);
/* Runs a statement to its end. Returns the first column of its last result, or 0. */
int64_t database_finish(struct database *database, sqlite3_stmt *statement);
/* The id of the row that the statement inserts. */
int64_t database_insert(struct database *database, sqlite3_stmt *statement);
bool database_has_failed(const struct database *database);

#define DATABASE_RUN(database, ...) database_finish(database, database_ask(database, __VA_ARGS__))

/* From SOURCE_COLUMNS and then FIGURE_COLUMNS. Its texts last until the next result. */
struct row database_row(sqlite3_stmt *statement);
/* Adds STEP_COLUMNS. */
void step_add_columns(struct step *step, sqlite3_stmt *statement);
