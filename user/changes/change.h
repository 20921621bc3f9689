/* One change below a watched directory, as both ends of the stream know it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define COMM_SIZE 16

enum change_type {
	CHANGE_CREATE,
	CHANGE_MODIFY,
	CHANGE_ATTRIB,
	CHANGE_DELETE,
	CHANGE_RENAME, /* whatever was at `path` is replaced */
	CHANGE_MOVED_IN,
	CHANGE_MOVED_OUT,
	CHANGE_ROOT_MOVED,   /* the watched directory itself; the stream follows it */
	CHANGE_ROOT_DELETED, /* the stream ends */
	CHANGE_UNMOUNT,	     /* the stream ends */
	CHANGE_OVERFLOW,     /* anything may have changed; the stream goes on */
	CHANGE_CLOSE_WRITE,  /* only for those who ask */
	CHANGE_TYPES,
	CHANGE_SYNCED = CHANGE_TYPES, /* no change, but the answer to one stream_sync() */
};

extern const char *const change_type_names[CHANGE_TYPES];

struct change {
	enum change_type type;
	const char *path; /* relative to the watched directory, which is "." itself */
	const char *from; /* a rename's old path, else NULL */
	bool is_directory;
	/* The two names traded places (RENAME_EXCHANGE): `from` still exists. */
	bool is_exchange;
	/* As the daemon sees it; 0 if unknown. Changes by different processes are never merged. */
	pid_t pid;
	char comm[COMM_SIZE]; /* the name of that process; empty if unknown */
	int64_t time_ns;      /* since the epoch: when the daemon learned of it */
};
