/* The client's end of the change stream: every change below one directory, in order. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/error.h"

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
};

struct stream;

/*
 * Subscribes to an open directory (O_PATH will do), which the caller may close afterwards. Returns
 * once nothing can be missed. Errors include ENOENT or ECONNREFUSED (no daemon), EACCES, and
 * EOPNOTSUPP (the backend has no events for that file system).
 */
int stream_open(int directory, struct stream **stream, struct error *error);
void stream_close(struct stream *stream);

/* For poll(2). Read until -EAGAIN before waiting: changes may be buffered. */
int stream_fd(const struct stream *stream);
/* The pid that the caller's own changes carry; 0 if the daemon cannot see the caller. */
pid_t stream_own_pid(const struct stream *stream);

/*
 * The next change, valid until the next read. Gives -EAGAIN if none came within `timeout_ms` (-1:
 * no limit), and -ECONNRESET once the stream has ended; stream_end_reason() then says why.
 */
int stream_read(struct stream *stream, int timeout_ms, struct change *change);
const char *stream_end_reason(const struct stream *stream);

/*
 * Asks for one CHANGE_SYNCED, which follows every change that completed before this call (or an
 * overflow in their place). Does not wait, and may run while another thread is in stream_read().
 */
int stream_sync(struct stream *stream);
