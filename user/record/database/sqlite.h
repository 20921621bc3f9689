/* SQLite, loaded only by a daemon that has a record, so that no command starts more slowly. */
#pragma once

#include <sqlite3.h>

#include "base/error.h"

#define SQLITE_CALLS(X)      \
	X(bind_blob)         \
	X(bind_int64)        \
	X(busy_timeout)      \
	X(close)             \
	X(column_int64)      \
	X(column_text)       \
	X(errmsg)            \
	X(exec)              \
	X(file_control)      \
	X(finalize)          \
	X(last_insert_rowid) \
	X(open_v2)           \
	X(prepare_v2)        \
	X(reset)             \
	X(step)              \
	X(system_errno)      \
	X(vfs_find)          \
	X(vfs_register)

/* NOLINTNEXTLINE(bugprone-macro-parentheses): a declaration */
#define SQLITE_MEMBER(name) typeof(sqlite3_##name) *name;

/* The file system layer that takes a path as it is given. */
#define SQLITE_VFS "rootcache"

extern struct sqlite {
	SQLITE_CALLS(SQLITE_MEMBER)
} sqlite;

/* Fills in `sqlite`, unless that is done. */
int sqlite_load(struct error *error);
