/* The database: its schema, its statements and its failures. */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>

#include "base/alloc.h"
#include "record/database/internal.h"

#define VERSION 1
#define APPLICATION_ID 0x72637264
#define AS_TEXT(number) AS_WRITTEN(number)
#define INTEGER_COLUMN(name) #name " INTEGER NOT NULL"
#define FIGURE_DEFINITIONS EACH_FIGURE(INTEGER_COLUMN)
#define STAMP                                                                                  \
	"PRAGMA application_id = " AS_TEXT(APPLICATION_ID) "; PRAGMA user_version = " AS_TEXT( \
		VERSION)

enum {
	STATEMENTS = 48,
	BUSY_MS = 1000
};

/* Steps are in the order of their writing, so that a commit touches few pages and leaves no holes.
 */
static const char schema[] =
	"BEGIN;"
	"CREATE TABLE roots (id INTEGER PRIMARY KEY, handle INTEGER NOT NULL, identity BLOB NOT NULL,"
	" path BLOB NOT NULL, keep_ms INTEGER NOT NULL, UNIQUE (handle, identity));"
	"CREATE TABLE runs (id INTEGER PRIMARY KEY, until_ms INTEGER NOT NULL);"
	"CREATE TABLE stretches (id INTEGER PRIMARY KEY, root INTEGER NOT NULL, run INTEGER NOT NULL,"
	" since_ms INTEGER NOT NULL, until_ms INTEGER, depth INTEGER NOT NULL, unseen INTEGER NOT NULL);"
	"CREATE TABLE sources (id INTEGER PRIMARY KEY, root INTEGER NOT NULL, directory BLOB NOT NULL,"
	" program BLOB NOT NULL, cgroup BLOB NOT NULL, viewer INTEGER NOT NULL, sight INTEGER NOT NULL,"
	" is_folded INTEGER NOT NULL, UNIQUE (root, " SOURCE_COLUMNS "));"
	"CREATE TABLE steps (span INTEGER, number INTEGER, root INTEGER, since_ms INTEGER NOT NULL,"
	" until_ms INTEGER NOT NULL, lost INTEGER NOT NULL, skipped_hooks INTEGER NOT NULL,"
	" unseen INTEGER NOT NULL, PRIMARY KEY (span, number, root)) WITHOUT ROWID;"
	"CREATE TABLE figures (span INTEGER, number INTEGER, root INTEGER, source INTEGER, " FIGURE_DEFINITIONS
	", PRIMARY KEY (span, number, root, source)) WITHOUT ROWID;" STAMP "; COMMIT";

struct database {
	sqlite3 *connection;
	struct {
		const char *sql;
		sqlite3_stmt *prepared;
	} statements[STATEMENTS];
	struct error failure;
};

static bool check(struct database *database, int result)
{
	int cause;

	if (database->failure.code || result == SQLITE_OK || result == SQLITE_ROW ||
	    result == SQLITE_DONE)
		return !database->failure.code;
	cause = result == SQLITE_FULL ? ENOSPC : sqlite.system_errno(database->connection);
	if (result == SQLITE_CORRUPT || result == SQLITE_NOTADB || result == SQLITE_ERROR)
		error_describe(&database->failure, EBADMSG,
			       DATABASE_NAME " is damaged (%s); move it away to begin a new one",
			       sqlite.errmsg(database->connection));
	else if (result == SQLITE_BUSY)
		error_describe(&database->failure, EBUSY,
			       "another program has locked " DATABASE_NAME "; end its transaction");
	else if (cause == ENOSPC)
		error_describe(&database->failure, ENOSPC,
			       "the disk of " DATABASE_NAME " is full; make room");
	else
		error_describe(&database->failure, EIO, DATABASE_NAME ": %s%s%s",
			       sqlite.errmsg(database->connection), cause ? ": " : "",
			       cause ? strerror(cause) : "");
	return false;
}

static void execute(struct database *database, const char *sql)
{
	if (!database->failure.code)
		check(database, sqlite.exec(database->connection, sql, NULL, NULL, NULL));
}

static sqlite3_stmt *prepare(struct database *database, const char *sql)
{
	size_t i = 0;

	while (database->statements[i].sql && database->statements[i].sql != sql)
		if (++i == STATEMENTS)
			abort();
	if (!database->statements[i].sql &&
	    !check(database, sqlite.prepare_v2(database->connection, sql, -1,
					       &database->statements[i].prepared, NULL)))
		return NULL;
	database->statements[i].sql = sql;
	sqlite.reset(database->statements[i].prepared);
	return database->statements[i].prepared;
}

sqlite3_stmt *database_ask(struct database *database, const char *sql, const char *types, ...)
{
	sqlite3_stmt *statement = database->failure.code ? NULL : prepare(database, sql);
	va_list arguments;
	int index = 0;

	va_start(arguments, types);
	for (const char *type = types; statement && *type; type++) {
		if (*type == 'i') {
			sqlite.bind_int64(statement, ++index, va_arg(arguments, int64_t));
		} else if (*type == 'b') {
			const char *text = va_arg(arguments, const char *);

			sqlite.bind_blob(statement, ++index, text, (int)strlen(text),
					 SQLITE_STATIC);
		} else {
			const int64_t *figures = va_arg(arguments, const int64_t *);

			for (size_t figure = 0; figure < HOT_FIGURES; figure++)
				sqlite.bind_int64(statement, ++index, figures[figure]);
		}
	}
	va_end(arguments);
	return statement;
}

bool database_next(struct database *database, sqlite3_stmt *statement)
{
	const int result = database->failure.code ? SQLITE_DONE : sqlite.step(statement);

	return check(database, result) && result == SQLITE_ROW;
}

int64_t database_finish(struct database *database, sqlite3_stmt *statement)
{
	int64_t value = 0;

	while (database_next(database, statement))
		value = sqlite.column_int64(statement, 0);
	return value;
}

int64_t database_insert(struct database *database, sqlite3_stmt *statement)
{
	database_finish(database, statement);
	return sqlite.last_insert_rowid(database->connection);
}

static char *text_in(sqlite3_stmt *statement, int column)
{
	return (char *)sqlite.column_text(statement, column) ?: "";
}

struct row database_row(sqlite3_stmt *statement)
{
	struct row row = { text_in(statement, 0),
			   text_in(statement, 1),
			   text_in(statement, 2),
			   .viewer = sqlite.column_int64(statement, 3),
			   .sight = sqlite.column_int64(statement, 4),
			   .is_folded = sqlite.column_int64(statement, 5) };

	for (int figure = 0; figure < HOT_FIGURES; figure++)
		row.of[figure] = sqlite.column_int64(statement, 6 + figure);
	return row;
}

bool database_has_failed(const struct database *database)
{
	return database->failure.code;
}

bool database_is_gone(const struct database *database)
{
	int has_moved = 0;

	sqlite.file_control(database->connection, "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
	return has_moved;
}

void database_begin(struct database *database)
{
	execute(database, "BEGIN");
}

int database_begin_writing(struct database *database, struct error *error)
{
	execute(database, "BEGIN EXCLUSIVE");
	return database->failure.code ? database_commit(database, error) : 0;
}

int database_commit(struct database *database, struct error *error)
{
	for (size_t i = 0; i < STATEMENTS && database->statements[i].sql; i++)
		sqlite.reset(database->statements[i].prepared);
	execute(database, "COMMIT");
	if (!database->failure.code)
		return 0;
	sqlite.exec(database->connection, "ROLLBACK", NULL, NULL, NULL);
	*error = database->failure;
	database->failure.code = 0;
	return -error->code;
}

/* Nothing is written before it is known to be empty, or a record of this version. */
static void take_up(struct database *database)
{
	const int64_t version = DATABASE_RUN(database, "PRAGMA user_version", "");
	const bool is_ours = DATABASE_RUN(database, "PRAGMA application_id", "") == APPLICATION_ID;
	const bool is_new = !DATABASE_RUN(database, "SELECT count(*) FROM sqlite_master", "");

	if (database->failure.code)
		return;
	if (is_ours && version > VERSION)
		error_describe(&database->failure, EPROTO,
			       DATABASE_NAME
			       " is of a newer rootcache; run that, or move the file away");
	else if (!is_new && !(is_ours && version == VERSION))
		error_describe(&database->failure, EBADMSG,
			       DATABASE_NAME " is no record of rootcache's; move it away");
	if (is_new)
		execute(database, "PRAGMA auto_vacuum = INCREMENTAL");
	/* Not WAL, which maps a file: on a full btrfs, a store to that raises SIGBUS. */
	execute(database, "PRAGMA journal_mode = TRUNCATE; PRAGMA mmap_size = 0;"
			  "PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
			  "PRAGMA cache_size = -8192");
	if (is_new)
		execute(database, schema);
}

int database_open(const char *path, struct database **opened, struct error *error)
{
	/* It has the names of every user's directories, and SQLite would let all read it. */
	const int fd = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
	struct database *database;
	int result;

	if (fd < 0)
		return fail(error, errno, "cannot open " DATABASE_NAME ": %m");
	close(fd);
	result = sqlite_load(error);
	if (result)
		return result;
	database = xcalloc(1, sizeof(*database));
	check(database, sqlite.open_v2(path, &database->connection,
				       SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, SQLITE_VFS));
	sqlite.busy_timeout(database->connection, BUSY_MS);
	take_up(database);
	if (!database->failure.code) {
		*opened = database;
		return 0;
	}
	*error = database->failure;
	database_close(database);
	return -error->code;
}

void database_close(struct database *database)
{
	if (!database)
		return;
	for (size_t i = 0; i < STATEMENTS; i++)
		sqlite.finalize(database->statements[i].prepared);
	sqlite.close(database->connection);
	free(database);
}
