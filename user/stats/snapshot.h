/* One moment's statistics: all that the views know of the daemon. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/buffer.h"
#include "base/json.h"
#include "stats/groups.h"
#include "stats/unseen.h"

/* A figure that cannot be measured: null in JSON, n/a in text, absent from metrics. */
#define UNMEASURED (-1)

/* A figure's name in JSON is its enumerator's, in lower case and without the first word. */
enum cache_figure {
	CACHE_HITS, /* hits, misses, stale and unknown are disjoint: each answer is one of them */
	CACHE_MISSES,
	CACHE_STALE,
	CACHE_UNKNOWN,
	CACHE_INVALIDATIONS,
	CACHE_ENTRIES,
	CACHE_CAPACITY,
	CACHE_LOST_EVENTS, /* hooks that the kernel skipped, and change events that were dropped */
	CACHE_FIGURES
};

enum cause_figure {
	CAUSE_RENAME,	/* a directory changed root */
	CAUSE_UNJUDGED, /* a rename whose effect cannot be told: all of them on tracepoint */
	CAUSE_ROOTS,	/* a root or a watch began or ended */
	CAUSE_MOUNT,
	CAUSE_MANUAL,
	CAUSE_LOSS,
	CAUSE_FIGURES
};

enum root_figure {
	ROOT_HITS,
	ROOT_MISSES, /* answers that needed a walk, stale ones included */
	ROOT_OPENS,
	ROOT_READS,
	ROOT_WRITES,
	ROOT_READ_BYTES,
	ROOT_WRITTEN_BYTES,
	ROOT_CREATES,
	ROOT_RENAMES,
	ROOT_UNLINKS,
	ROOT_LOOKUPS, /* this and the next three: the kernel's own dentry cache */
	ROOT_DENTRY_HITS,
	ROOT_DENTRY_MISSES,
	ROOT_DENTRY_NEGATIVE_HITS,
	ROOT_PAGE_MISS_BYTES, /* brought into the page cache by reads, mappings and read-ahead */
	ROOT_PAGE_READ_BYTES, /* read through the page cache while that was counted */
	ROOT_FSYNCS,
	ROOT_TRUNCATES,
	ROOT_FALLOCATES,
	ROOT_ERRORS,
	ROOT_FIGURES
};

enum names_figure {
	NAMES_HITS,
	NAMES_NEGATIVE_HITS,
	NAMES_MISSES,
	NAMES_ENTERS,
	NAMES_PURGES,
	NAMES_SKIPPED, /* too long to cache */
	NAMES_ENTRIES,
	NAMES_CAPACITY,
	NAMES_FIGURES
};

enum mount_figure {
	MOUNT_CACHE_READ_BYTES,
	MOUNT_SOURCE_READ_BYTES,
	MOUNT_STORED_BYTES,
	MOUNT_OBJECTS_NO_DATA,
	MOUNT_OBJECTS_SINGLE,
	MOUNT_OBJECTS_ALL,
	MOUNT_OBJECTS_MAP,
	MOUNT_OBJECTS_DIRTY,
	MOUNT_GRANTS_NO_CACHE,
	MOUNT_GRANTS_READ_CACHE,
	MOUNT_GRANTS_WRITE_BACK,
	MOUNT_GRANTS_WRITE_THROUGH,
	MOUNT_UPGRADES,
	MOUNT_DOWNGRADES,
	MOUNT_CONFLICTS,
	MOUNT_EVICTIONS,
	MOUNT_FIGURES
};

/* What one process has done in one root. */
struct process_stats {
	int64_t pid;
	char *name;
	char *cgroup; /* NULL if it cannot be told */
	int64_t operations;
	int64_t bytes;
	int64_t idle_ms; /* since it was last seen, roughly */
};

struct root_stats {
	int64_t handle;
	char *path;
	char *state; /* active, deleted or unmounted */
	int64_t figures[ROOT_FIGURES];
	struct process_stats *processes; /* only if asked for; the most recently busy ones */
	size_t process_count;
	struct group_list by[GROUPINGS]; /* asked for with the processes */
	struct error_list errors;
	uint32_t unseen; /* enum unseen_kind */
	struct latency
		*latency; /* one for each operation that is timed; NULL unless it is counted */
	struct labels labels;
	char *rule; /* that has made it a root, or NULL */
	bool is_mounted_over;
	int64_t resident_bytes; /* in the page cache, lately; measured only with `pages` */
};

struct mount_stats {
	char *source;
	char *mountpoint;
	char *mode;
	int64_t figures[MOUNT_FIGURES];
};

/* It owns every pointer in it. */
struct snapshot {
	char *backend;
	char *version;
	int64_t pid;
	int64_t taken_ns;	/* CLOCK_MONOTONIC */
	int64_t counting_since; /* Unix time at which the counters were last 0 */
	uint32_t unseen;	/* enum unseen_kind: in any of the roots */
	int64_t cache[CACHE_FIGURES];
	int64_t causes[CAUSE_FIGURES];
	int64_t totals[ROOT_FIGURES]; /* over all roots, removed ones included */
	int64_t names[NAMES_FIGURES];
	struct root_stats *roots; /* by rising handle */
	size_t root_count;
	struct mount_stats *mounts;
	size_t mount_count;
	bool is_terse;		      /* its JSON leaves out what the metrics can do without */
	int64_t unregistered_matches; /* directories that a rule matches, and that are no roots */
	bool is_recording_stopped;    /* by a failure, though roots want a record */
};

/* What a "stats" request asks for, as its members of the same names. */
struct snapshot_query {
	bool brief;	 /* no roots, and `entries` is unmeasured: cheap enough to poll */
	bool processes;	 /* and the busiest programs and cgroups */
	bool all_groups; /* every program and cgroup on record and no process, in a terse document
			  */
};

/* An empty snapshot with every figure unmeasured. */
void snapshot_init(struct snapshot *snapshot);
void snapshot_keep_roots(struct snapshot *snapshot,
			 bool (*keeps)(const void *context, const struct root_stats *root),
			 const void *context);
void snapshot_free(struct snapshot *snapshot);
/* The document of `stats --json`, on one line with no newline. */
void snapshot_append_json(const struct snapshot *snapshot, struct buffer *out);
/* The reverse, into a snapshot to be freed in any case. False if it is no such document. */
bool snapshot_parse(struct snapshot *snapshot, const char *json, size_t size);
/* The root with this handle, or NULL. */
const struct root_stats *snapshot_find_root(const struct snapshot *snapshot, int64_t handle);
/* "deleted", "unmounted" or "mounted over"; NULL if all is well with it. */
const char *root_trouble(const struct root_stats *root);

#define AUTO_SNAPSHOT __attribute__((cleanup(snapshot_free)))
