/* The client's end of the change stream: every change below one directory, in order. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/error.h"
#include "changes/change.h"

struct rootcache;
struct stream;

/*
 * Subscribes to an open directory (O_PATH will do), which the caller may close afterwards. Returns
 * once nothing can be missed. Errors include ENOENT or ECONNREFUSED (no daemon), EACCES, and
 * EOPNOTSUPP (the backend has no events for that file system).
 */
int stream_open(int directory, struct stream **stream, struct error *error);
/* The same with the flags of rootcache_watch(), on a connection that it takes over if it succeeds.
 */
int stream_subscribe(struct rootcache *client, int directory, unsigned int flags,
		     struct stream **stream);
void stream_close(struct stream *stream);

/* What the daemon cannot see there, or NULL. */
const char *stream_warning(const struct stream *stream);
/* For poll(2). Read until -EAGAIN before waiting: changes may be buffered. */
int stream_fd(const struct stream *stream);
/* The pid that the caller's own changes carry; 0 if the daemon cannot see the caller. */
pid_t stream_own_pid(const struct stream *stream);
/* Whether the pids of changes are those of the caller's namespace. */
bool stream_has_own_pids(const struct stream *stream);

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
