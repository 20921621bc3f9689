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

struct rootcache;
struct rootcache_stats;

struct rootcache_answer {
	int64_t handle;
	const char *root; /* the root's path, or NULL; valid until the connection's next call */
	bool cached;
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

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
