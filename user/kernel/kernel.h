/* The daemon's view of the kernel side. Errors are -errno, with a sentence where one is taken. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/buffer.h"
#include "base/error.h"
#include "instance.h"

#define KERNEL_DEFAULT_CAPACITY (-1)
#define KERNEL_MAX_CAPACITY (1 << 24)
/* The code of an error that no change to the kernel would mend. */
#define KERNEL_REJECTED ENOEXEC

enum backend {
	BACKEND_AUTO,
	BACKEND_VFS,
	BACKEND_TRACEPOINT,
	BACKENDS
};

extern const char *const backend_names[BACKENDS];

struct kernel;

struct kernel_options {
	enum backend backend;
	int64_t capacity; /* 0 turns the cache off */
	const char *pins;
};

/* Adopts the pins if they fit the options and this build; otherwise loads and pins. */
int kernel_open(const struct kernel_options *options, struct kernel **kernel, struct error *error);
/* Leaves the pins, and with them the hooks. */
void kernel_close(struct kernel *kernel);
/* Removes the pins and waits for their programs to go. Returns 1 if there were any, else 0. */
int kernel_unload(const char *pins, struct error *error);
bool kernel_is_pinned(const char *pins);
/* Whether unloading will have a file system to unmount. */
bool kernel_pins_are_mounted(const char *pins);

/* Whether the changes of this backend lack what is written through overlayfs to an upper layer. */
bool kernel_hides_overlay_writes(const struct kernel *kernel);
bool kernel_was_adopted(const struct kernel *kernel);
struct instance *kernel_instance(struct kernel *kernel);

/* What all backends need: BTF, privilege, and a recent enough kernel. */
int kernel_check_btf(struct error *error);
int kernel_check_privilege(struct error *error);
int kernel_check_features(struct error *error);

struct kernel_traits {
	uint32_t set;	      /* enum trait */
	uint64_t rename_lock; /* its address, or 0 */
};

struct trial {
	struct kernel_traits traits;
	struct buffer missing;	/* the optional hooks that are absent */
	struct buffer bypassed; /* those that attach, and are then not called */
	struct error unchecked; /* why nothing is known of those; its code is 0 otherwise */
};

/* A trial attach that leaves nothing behind. `trial` may be NULL. */
int kernel_try_backend(enum backend backend, struct trial *trial, struct error *error);

/* Questions about the daemon's own descriptors. None of them calls into the file system. */
int kernel_identify(struct kernel *kernel, int fd, struct identity *identity);
int kernel_access(struct kernel *kernel, int fd, struct identity *identity,
		  struct access_list *list);
int kernel_which(struct kernel *kernel, int fd, bool counted, union rootcache_verdict *verdict);
/*
 * For a directory whose inode is kept in memory. Refreshes identity->owner and, if it is found,
 * points `path` at its path within its file system, valid until the next call. From a top other
 * than the superblock's own root, as on NFS, the path begins with that top's inode number and ":".
 */
enum location kernel_locate(struct kernel *kernel, struct identity *identity, const char **path);
/* For such a directory too: of the one that many levels above it. Unknown if it is not in memory.
 */
void kernel_access_above(struct kernel *kernel, const struct identity *identity, uint32_t levels,
			 struct access_list *list);

/* Whether inode number and generation name one directory for the file system's whole life. */
bool filesystem_has_lasting_keys(uint32_t magic);
/* Whether that identity's superblock, which had a mark, has not been seen to go. */
bool kernel_is_mounted(struct kernel *kernel, const struct identity *identity);
/* How many such superblocks have been seen to go. */
uint64_t kernel_unmounts(const struct kernel *kernel);

/* A directory's mark, zeroed if it has none. */
struct rootcache_mark kernel_mark(struct kernel *kernel, const struct identity *identity);
/* The handle of the root with this key, or 0. */
uint32_t kernel_root_at(struct kernel *kernel, const struct rootcache_key *key);
/* Each change of a mark invalidates its file system. Clearing a mark that is gone does nothing. */
int kernel_set_root(struct kernel *kernel, const struct identity *identity,
		    union rootcache_verdict root, bool is_users);
void kernel_clear_root(struct kernel *kernel, const struct identity *identity, uint32_t handle);
/* Answers at or below a watched directory carry ROOTCACHE_WATCHED. `watch` is not 0. */
int kernel_set_watch(struct kernel *kernel, const struct identity *identity, uint32_t watch);
void kernel_clear_watch(struct kernel *kernel, const struct identity *identity, uint32_t watch);
/* After adoption: shows every root to `keep`, and drops those that it refuses. */
void kernel_filter_roots(struct kernel *kernel,
			 bool (*keep)(void *context, const struct rootcache_key *key,
				      union rootcache_verdict root),
			 void *context);

void kernel_invalidate_all(struct kernel *kernel, enum rootcache_cause cause);
void kernel_invalidate_device(struct kernel *kernel, uint32_t device, enum rootcache_cause cause);
/* Deals with the operations whose end no hook has seen. */
void kernel_settle(struct kernel *kernel);
/* How often the kernel skipped a hook, to some cost, since the last call. */
uint64_t kernel_take_skipped_hooks(struct kernel *kernel, bool *missed_changes);
uint64_t kernel_lost_events(const struct kernel *kernel);

/* Of the whole machine. Only the tracepoint backend follows them, and only if it has to. */
struct rename_calls {
	bool are_known;
	uint64_t succeeded;
	uint64_t in_flight;
};

struct rename_calls kernel_rename_calls(const struct kernel *kernel);

struct cache_counts {
	uint64_t hits_outside, misses, stale, unknown;
	uint64_t invalidations[ROOTCACHE_CAUSES];
};

void kernel_cache_counts(struct kernel *kernel, struct cache_counts *counts);
/* Makes sure that there is memory for a root's counters. */
int kernel_provide_slot(struct kernel *kernel, uint32_t slot, uint32_t handle);
/* Gives back the memory of the slots that are far from any in use. They must be retired. */
void kernel_release_shelves(struct kernel *kernel, const bool is_taken[ROOTCACHE_MAX_ROOTS]);
void kernel_root_counts(struct kernel *kernel, uint32_t slot, struct counters *sum);
/* Zeroes a slot, keeping what it counted in instance.retired. */
void kernel_retire_slot(struct kernel *kernel, uint32_t slot);

int64_t kernel_live_entries(struct kernel *kernel);
/* Visits some live entries. `cursor` starts at 0, and is 0 again after the last of them. */
void kernel_visit_entries(struct kernel *kernel, uint32_t *cursor,
			  void (*visit)(void *context, const struct rootcache_key *key,
					uint32_t handle),
			  void *context);
struct listed_process {
	struct process_key key;
	struct process_activity activity;
};

struct listed_group {
	struct group_key key;
	struct group_activity activity;
};

struct listed_costs {
	struct costs_key key;
	struct cgroup_costs costs;
};

struct listed_error {
	struct error_key key;
	uint64_t count;
};

/* Brings the next two lists up to date. Returns the time by the clock that they go by. */
int64_t kernel_collect_activity(struct kernel *kernel);
/* Every process on record, by rising handle; to be freed. */
struct listed_process *kernel_processes(struct kernel *kernel, size_t *count);
/* Every program and cgroup on record, in the same way; to be freed. */
struct listed_group *kernel_groups(struct kernel *kernel, size_t *count);
void kernel_forget_group(struct kernel *kernel, const struct group_key *key);
/* Each cgroup's latency and page-cache figures in each root; to be freed. */
struct listed_costs *kernel_costs(struct kernel *kernel, size_t *count);
void kernel_forget_costs(struct kernel *kernel, const struct costs_key *key);
/* The ids of the cgroups whose paths the hooks have noted; to be freed. */
uint64_t *kernel_cgroups(struct kernel *kernel, size_t *count);
/* To be freed, or NULL. It starts with "..." if it was too long to be noted whole. */
char *kernel_cgroup_path(struct kernel *kernel, uint64_t id);
void kernel_forget_cgroup(struct kernel *kernel, uint64_t id);
/* Each root's errors by kind, in the same way; to be freed. */
struct listed_error *kernel_errors(struct kernel *kernel, size_t *count);
void kernel_forget_error(struct kernel *kernel, const struct error_key *key);
/* Who that was when it last changed a name; false if that is not known. */
bool kernel_caller(struct kernel *kernel, pid_t pid, struct caller *caller);
