/*
 * librootcache: talk to a running rootcache daemon. Build with `pkg-config rootcache`.
 *
 * A call that fails returns a negative errno, and rootcache_error() says why. One thread at a
 * time may use a connection.
 */
#ifndef ROOTCACHE_H
#define ROOTCACHE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* An answer is a handle from 1 up, or one of these. */
#define ROOTCACHE_NONE 0
#define ROOTCACHE_UNKNOWN (-1)

/* A figure that the running backend cannot measure. */
#define ROOTCACHE_UNMEASURED (-1)

/* Flag of rootcache_add(): keep the root's names in the name cache. */
#define ROOTCACHE_ADD_NAMES 1U

/* Flag of rootcache_changes(): leave out what lies below a listed tree. */
#define ROOTCACHE_CHANGES_PRUNE 1U

/* Flags of rootcache_watch(): report closes; look up each `comm` that the kernel has not noted. */
#define ROOTCACHE_WATCH_CLOSES 1U
#define ROOTCACHE_WATCH_COMMS 2U

struct rootcache;
struct rootcache_changes;
struct rootcache_stats;
struct rootcache_watch;

struct rootcache_answer {
	int64_t handle;
	const char *root; /* the root's path, or NULL; valid until the connection's next call */
	bool cached;
};

/* The library allocates this struct and the next, so later releases may add to their ends. */
struct rootcache_changed {
	const char *path; /* relative to the directory, which is "." itself */
	bool is_tree;	  /* a directory came, went or moved: anything below may have changed */
	bool is_file;	  /* something else did. With neither, only content or attributes changed */
};

/* Skip those that you do not know. */
enum rootcache_event_type {
	ROOTCACHE_EVENT_CREATE,
	ROOTCACHE_EVENT_MODIFY,
	ROOTCACHE_EVENT_ATTRIB,
	ROOTCACHE_EVENT_DELETE,
	ROOTCACHE_EVENT_RENAME,
	ROOTCACHE_EVENT_MOVED_IN,
	ROOTCACHE_EVENT_MOVED_OUT,    /* of ".", it ends the stream */
	ROOTCACHE_EVENT_ROOT_MOVED,   /* the watched directory itself; the stream follows it */
	ROOTCACHE_EVENT_ROOT_DELETED, /* the stream ends */
	ROOTCACHE_EVENT_UNMOUNT,      /* the stream ends */
	ROOTCACHE_EVENT_OVERFLOW,     /* anything may have changed; the stream goes on */
	ROOTCACHE_EVENT_CLOSE_WRITE,
	ROOTCACHE_EVENT_SYNCED /* no change, but the answer to one rootcache_watch_sync() */
};

struct rootcache_event {
	enum rootcache_event_type type;
	int32_t pid;	  /* 0 if it is unknown, or the daemon is in another pid namespace */
	const char *path; /* relative to the directory, which is "." itself */
	const char *from; /* a rename's old path, else NULL */
	const char *comm; /* the process's name; empty if unknown */
	int64_t time_ns;  /* since the epoch: when the daemon learned of it */
	bool is_directory;
	bool is_exchange; /* of a rename: the two names traded places */
	bool is_own;	  /* the calling process made this change */
	bool is_mount;	  /* of an overflow: something was mounted or unmounted inside */
};

/*
 * Connects to the instance under `home`; NULL means $ROOTCACHE_HOME or else the system's.
 * Gives -ECONNREFUSED if it is not running. *connection is set even on failure, for
 * rootcache_error(), and must be closed.
 */
int rootcache_connect(const char *home, struct rootcache **connection);
void rootcache_close(struct rootcache *connection);
/* The last failure, as a sentence. */
const char *rootcache_error(const struct rootcache *connection);

/* Registers an open directory (O_PATH will do). Adding a root again gives its handle. */
int rootcache_add(struct rootcache *connection, int directory, unsigned int flags, int64_t *handle);
int rootcache_remove(struct rootcache *connection, int64_t handle);
/* The kernel cache's answer for any open file (O_PATH will do). */
int rootcache_which(struct rootcache *connection, int fd, struct rootcache_answer *answer);

/* One moment's statistics. Figures go by their names in `rootcache stats --json`. */
int rootcache_stats(struct rootcache *connection, struct rootcache_stats **stats);
void rootcache_stats_free(struct rootcache_stats *stats);
/* A figure such as "hits", or ROOTCACHE_UNMEASURED. */
int64_t rootcache_stats_cache(const struct rootcache_stats *stats, const char *figure);
size_t rootcache_stats_root_count(const struct rootcache_stats *stats);
/* A figure such as "handle" or "opens" of the root at `index`, or ROOTCACHE_UNMEASURED. */
int64_t rootcache_stats_root(const struct rootcache_stats *stats, size_t index, const char *figure);
/* The exact bytes of its path; NULL past the last root. */
const char *rootcache_stats_root_path(const struct rootcache_stats *stats, size_t index);

/*
 * What has changed below an open directory (O_PATH will do) since an earlier answer's token, which
 * may be NULL. It covers every change that completed before the call. The directory must be in a
 * root. Tokens are those of `rootcache changes`. *changes is NULL on failure.
 */
int rootcache_changes(struct rootcache *connection, int directory, const char *since,
		      unsigned int flags, struct rootcache_changes **changes);
void rootcache_changes_free(struct rootcache_changes *changes);
const char *rootcache_changes_token(const struct rootcache_changes *changes);
/* If false, no path is listed and anything may have changed: scan the directory. */
bool rootcache_changes_complete(const struct rootcache_changes *changes);
size_t rootcache_changes_count(const struct rootcache_changes *changes);
/* Each path once, a directory before its contents; NULL past the last. */
const struct rootcache_changed *rootcache_changes_at(const struct rootcache_changes *changes,
						     size_t index);

/*
 * Starts a stream of the changes below an open directory (O_PATH will do), and returns once none
 * can be missed. A directory in no root is registered for as long as it is watched. The stream
 * needs neither `connection` nor `directory` afterwards. *watch is NULL on failure.
 */
int rootcache_watch(struct rootcache *connection, int directory, unsigned int flags,
		    struct rootcache_watch **watch);
void rootcache_watch_close(struct rootcache_watch *watch);
/* To poll for reading. Events may be buffered, so read until -EAGAIN before each wait. */
int rootcache_watch_fd(const struct rootcache_watch *watch);
/*
 * The next event, valid until the next read. Gives -EAGAIN if none came within `timeout_ms` (-1:
 * no limit), -EINTR if a signal came first, and -ECONNRESET once the stream has ended.
 */
int rootcache_watch_read(struct rootcache_watch *watch, int timeout_ms,
			 const struct rootcache_event **event);
/* Asks for one ROOTCACHE_EVENT_SYNCED, which follows every change that has completed by now. */
int rootcache_watch_sync(struct rootcache_watch *watch);
/* Why the stream has ended, as a sentence. */
const char *rootcache_watch_error(const struct rootcache_watch *watch);
/* A kind of change that the daemon cannot see in this directory, as a sentence; mostly NULL. */
const char *rootcache_watch_warning(const struct rootcache_watch *watch);
/* As `rootcache watch` prints it, such as "moved_in"; NULL for no type. */
const char *rootcache_event_name(enum rootcache_event_type type);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
