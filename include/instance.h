/* What the daemon shares with its own BPF programs, and with no other. */
#pragma once

#include "io.h"
#include "rootcache/names_layout.h"
#include "sight.h"
#include "system_calls.h"

#define PROCESS_CAPACITY 4096
#define GROUP_CAPACITY 8192
#define COSTS_CAPACITY 2048
#define CGROUP_PATH_LEVELS 32
#define CGROUP_PATH_SIZE 640
#define PROCESS_BATCHES 8
#define ERROR_CAPACITY 8192
#define CALLER_CAPACITY 2048
#define CALLER_ANCESTORS 22
#define LATENCY_SHARDS 4
#define MAX_OPERATIONS_IN_FLIGHT 1024
#define LOCATION_SIZE 8192
#define PATH_NAMES_SIZE 32000
#define PATH_BUFFERS_FOR_A_CPU 8
#define MAX_PATH_BUFFERS 128
#define LISTING_SIZE (512 << 10)
#define QUERY_FAILED 255
#define MAX_PROGRAMS 384

/* How the programs fit this kernel. */
enum trait {
	TRAIT_PREEMPTS = 1, /* it may preempt a hook, and then skips it for other tasks */
	TRAIT_GUARDED = 2,  /* hooks of a kind that it does not skip stand in for some others */
	/* It hides rename_lock, so hooks that it cannot skip tell of moves. */
	TRAIT_HOOKS_TRACK_MOVES = 4,
	TRAIT_TRACE_EVENTS = 8, /* it preempts a tracepoint's programs, so they are on its event */
	TRAIT_KPROBES = 16,	/* it preempts fentry programs, so some are kprobes instead */
};

/* A root's counters. The first two are those of struct rootcache_counters. */
enum counter {
	COUNTER_HITS,
	COUNTER_MISSES,
	COUNTER_OPENS,
	COUNTER_READS,
	COUNTER_WRITES,
	COUNTER_READ_BYTES,
	COUNTER_WRITTEN_BYTES,
	COUNTER_CREATES,
	COUNTER_RENAMES,
	COUNTER_UNLINKS,
	COUNTER_LOOKUPS,
	COUNTER_DENTRY_HITS,
	COUNTER_DENTRY_MISSES,
	COUNTER_DENTRY_NEGATIVE_HITS,
	COUNTER_PAGE_MISS_BYTES,
	COUNTER_PAGE_READ_BYTES,
	COUNTER_FSYNCS,
	COUNTER_TRUNCATES,
	COUNTER_FALLOCATES,
	COUNTER_ERRORS,
	COUNTER_UNCACHED_READS, /* that went past the page cache without O_DIRECT */
	COUNTERS
};

struct counters {
	__u64 of[COUNTERS];
} __attribute__((aligned(64)));

#define ROOTCACHE_COUNTERS struct counters

struct error_key {
	__u32 handle;
	__u16 operation;
	__u16 number; /* errno */
};

struct latency_histograms {
	struct {
		__u64 sum_ns;
		__u64 buckets[LATENCY_BUCKETS];
	} of[TIMED_OPERATIONS];
};

struct costs_key {
	__u64 handle;
	__u64 cgroup;
};

struct cgroup_costs {
	struct latency_histograms latency;
	__u64 page_bytes[2]; /* missed and read */
	__u64 seen_ns;
};

#define SEVERAL_WORKERS (~0U)

/* Whose counters those of a slot are, and whose work they hold. */
struct slot_use {
	__u32 handle;
	__u32 worker; /* 0 so far; or the one user, as by worker_of(); or SEVERAL_WORKERS */
};

/* Lives as long as the pins, so that the next daemon can adopt them. */
struct instance {
	__u64 build; /* a hash of the BPF object that was loaded */
	__u32 backend;
	__u32 capacity;
	__u32 unmeasured;	 /* a bit for each enum counter that the hooks cannot count */
	__u32 front_slots;	 /* for each CPU */
	__u32 traits;		 /* enum trait */
	__u32 call_hook;	 /* enum call_hook */
	__u32 unseen;		 /* enum unseen_kind: what these hooks cannot show in any case */
	__u32 pid_level;	 /* of the daemon's pid namespace */
	__u32 sees_name_lookups; /* the name cache's hooks on lookups are there */
	__u32 notes_access;	 /* a user follows changes, so their trails tell who may see them */
	__u32 has_served;	 /* a kernel thread has done I/O that was counted */
	__u32 close_readers;	 /* how many streams have asked for close_write */
	__u64 daemon_started;	 /* tells the daemon from a later process with its pid */
	__u64 pid_namespace;
	__s64 counting_since;
	__u64 dropped_events;
	__u64 unfinished_operations;  /* that may have been in a root, and were not counted */
	__u64 skipped_by_unloaded;    /* programs and links that are gone */
	__u64 skipped_hooks;	      /* those that were already announced */
	__u64 skipped_watchful_hooks; /* of them, those that might have seen a change */
	__u64 skipped_move_hooks;
	__u64 missed_lookups;			       /* by the link that awaits their return */
	__u64 groups_begun;			       /* see announce_group() */
	__u8 is_loaded[MAX_PROGRAMS];		       /* by the rows of the loader's table */
	__u64 has_profile;			       /* all of the second object is pinned */
	struct counters retired;		       /* of removed roots */
	struct rootcache_names_counters names_counted; /* by the daemon */
	struct slot_use slots[ROOTCACHE_MAX_ROOTS];
};

/* The directory move in progress. The kernel's rename_lock allows one at a time. */
struct move {
	__u64 epoch; /* before it was judged */
	__u32 device;
	__u32 cause;
	__u32 begun; /* rename_lock's count, or else 1; 0 once it is finished */
	__u32 invalidates;
};

/* A file as the kernel knows it. stat(2) shows other numbers on btrfs and overlayfs. */
struct identity {
	struct rootcache_key key;
	__u64 address; /* of the inode */
	__u64 superblock;
	__u64 fingerprint;
	__u64 stamp;
	__u8 uuid[16];
	__u32 generation; /* key.generation stays 0 for a mark set before an overlayfs copy-up */
	__u32 magic;
	__u32 owner;
	__u32 is_directory;
	__u32 is_dead;
};

enum location {
	LOCATION_FOUND,
	LOCATION_HIDDEN, /* alive, but its path is too long or is not in the dentry cache */
	LOCATION_DELETED,
};

/*
 * A path as the kernel side builds it: the names from the file upwards, each after a byte of its
 * length. The last one may begin just short of the buffer's size.
 */
#define LONGEST_NAME 255
#define PATH_SLACK (LONGEST_NAME + 9)

struct path_cursor {
	__u64 at; /* the dentry that it has reached */
	__u32 size;
	__u32 is_full;
};

enum cgroup_path_state {
	CGROUP_PATH_UNFINISHED,
	CGROUP_PATH_WHOLE,
	CGROUP_PATH_CUT, /* it lacks its top */
};

struct cgroup_path {
	__u32 state;
	__u32 size;
	__u8 names[CGROUP_PATH_SIZE + PATH_SLACK];
};

/* Operands and results of the programs that the daemon runs by hand. */
struct query {
	struct identity identity;
	struct access_list access; /* comes with it */
	union rootcache_verdict verdict;
	__u64 other_top; /* the inode number of the top that `path` starts at, unless that is s_root
			  */
	__u64 now_ns;	 /* by the hooks' clock, which no time namespace shifts */
	struct path_cursor cursor;
	__u8 names[LOCATION_SIZE + PATH_SLACK]; /* from the top of the file system */
};

/* The maps that the daemon reaches through a program: see bpf/map_access.bpf.h. */
enum shared_map {
	MAP_CALLERS,
	MAP_CGROUP_COSTS,
	MAP_CGROUP_PATHS,
	MAP_ERRORS,
	MAP_FILESYSTEMS,
	MAP_GROUPS,
	MAP_LATENCIES,
	MAP_MARKS,
	MAP_PROCESSES,
};

enum map_access {
	MAP_LOOKUP,
	MAP_UPDATE,
	MAP_DELETE,
	MAP_LIST,
	MAP_LIST_KEYS
};

/* Elements, each as its key and then its value at the next multiple of 8 bytes. */
struct listing {
	__u32 key_size;
	__u32 value_size;
	__u64 size;
	__u8 bytes[LISTING_SIZE + sizeof(struct cgroup_costs) + 64];
};

/* A process that has changed a name, kept for those who learn of the change after it has gone. */
struct caller {
	__u64 image;	  /* see image_of() */
	__u64 changed_ns; /* CLOCK_TAI */
	__u64 cgroup;
	char name[16];
	__u32 uid;
	__u32 worker;			   /* see worker_of() */
	__u32 ancestors[CALLER_ANCESTORS]; /* their pids, from its parent upwards; then zeroes */
};

struct process_key {
	__u32 handle;
	__u32 pid;
};

struct process_activity {
	__u64 operations;
	__u64 bytes;
	__u64 seen_ns;
	__u64 cgroup;
	char name[16];
	__u64 worker; /* see worker_of(); 0 if it has changed */
};

/* All processes of one program, or else of one cgroup, in one root. */
struct group_key {
	__u32 handle;
	__u32 is_cgroup;
	__u64 cgroup;
	char program[16];
};

struct group_activity {
	__u64 operations;
	__u64 read_bytes;
	__u64 written_bytes;
	__u64 seen_ns;
};

/* Activity that one CPU has not yet added to the shared maps. */
struct process_batch {
	struct process_key key;
	__u64 image; /* see image_of() */
	struct group_activity activity;
	__u64 cgroup;
	char name[16];
	__u64 tgid;  /* in the initial pid namespace */
	__u64 place; /* see place_in() */
	__u64 worker;
	__u64 unused[4]; /* up to whole cache lines */
};

/* The changes that pass a security hook as they begin, and a function's return as they end. */
enum change_function {
	VFS_CREATE,
	VFS_MKDIR,
	VFS_MKNOD,
	VFS_SYMLINK,
	VFS_LINK,
	VFS_UNLINK,
	VFS_RMDIR,
	VFS_SETATTR,
	VFS_SETXATTR,
	VFS_REMOVEXATTR,
	VFS_SET_ACL,
	VFS_REMOVE_ACL,
	CHANGE_FUNCTIONS
};

/* What the loader found out about this kernel. The verifier treats these as constants. */
struct settings {
	__u32 traits;
	__u32 has_rename_lock;
	__u32 page_shift;
	__u32 sees_renames;	  /* a hook tells a profile what each has moved */
	__u32 path_buffers;	  /* how many paths can be built at a time */
	__u32 shortcut_bits;	  /* each CPU has 2 to that power of them */
	__u32 lookup_create_flag; /* LOOKUP_CREATE, and likewise */
	__u32 lookup_open_flag;
	__u32 lookup_rcu_flag;
	__u32 closes_late;	  /* the hook on a file's last close runs after its dput() */
	__u64 uring_pending_flag; /* REQ_F_NEED_CLEANUP */
	/* From an inode to its file system's own counts of space; 0 if that is not known. */
	__s32 ext4_reserved_blocks;
	__s32 xfs_blocks;
	__s32 xfs_delayed_blocks;
	__s32 btrfs_delayed_bytes;
	/* Where the dentry is among the arguments, which drifts between kernels. */
	__u8 dentry_at_begin[CHANGE_FUNCTIONS];
	__u8 dentry_at_end[CHANGE_FUNCTIONS];
};
