/* Profiles and traces: what the kernel side, the daemon and the commands share. */
#pragma once

#include "io.h"
#include "sight.h"

#define MAX_PROFILES 64
#define HOT_FILES 98304
#define HOT_DIRECTORIES 20480
#define HOT_PROCESSES 8192
#define HOT_PROGRAMS 2048 /* stand for the processes beyond those */
#define HOT_ERROR_KINDS 16384
#define HOT_ENTRIES \
	(1 + HOT_FILES + HOT_DIRECTORIES + HOT_PROCESSES + HOT_PROGRAMS + HOT_ERROR_KINDS)
#define HOT_TOP_ID 1
#define HOT_RECENT 32
#define HOT_RECENT_USERS 8
/* Directories and ACL entries that all users' profiles of a file system may judge for one
 * operation. */
#define SIGHT_STEPS 1024
#define NOT_TIMED (~0ULL)

/* A trace is a profile that sends each operation instead of summing them up. */
enum profile_kind {
	PROFILE_NONE,
	PROFILE_HOT,
	PROFILE_TRACE
};

/* Which operations below a directory are wanted. Pids are those of the daemon's namespace. */
struct profile_filter {
	__u32 operations; /* a bit for each enum io_operation */
	__u32 only_failed;
	__u64 slower_ns;
	__u64 pending_ns; /* if not 0, also the calls that have been under way for that long */
	__u64 cgroup;	  /* 0 for any */
	__u32 pid;	  /* the same */
	__u32 client;	  /* who is left out */
	__u32 only_descendants;
	__u32 unused;
};

enum hot_kind {
	HOT_FILE,
	HOT_DIRECTORY,
	HOT_PROCESS,
	HOT_PROGRAM,
	HOT_ERROR_KIND, /* one operation and errno of one of the others */
	HOT_KINDS
};

enum hidden_work {
	HIDDEN_BY_RULE = 1,
	HIDDEN_IN_DOUBT = 2,
};

/* One running `hot` or `trace`. */
struct profile {
	__u32 kind;	   /* none once it has stopped */
	__u32 has_maps_of; /* a kind, for as long as its ring and table are in place */
	__u32 hidden;	   /* enum hidden_work: what has been kept from its viewer */
	__u32 device;
	__u32 magic;
	__u32 has_lasting_keys; /* its file system gives a new file no key that an old one had */
	__u64 top;		/* the address of its directory's inode */
	struct profile_filter filter;
	__u64 lost;	  /* operations that could not be placed, timed or queued */
	__u64 spilled;	  /* operations that counted only for a directory above their file */
	__u32 unseen;	  /* enum unseen_kind: what has turned out not to show */
	__u32 has_served; /* a kernel thread has done I/O there */
	__u32 round;	  /* of the report that is being sent */
	__u32 has_more;	  /* of it than the ring has taken */
	__u64 entries[HOT_KINDS];
	__u64 last_recent;   /* its id */
	__u64 deepest_sight; /* its share of SIGHT_STEPS */
	struct viewer viewer;
};

/* The latest files that some users have used, which are the likeliest to be renamed. */
struct recent_files {
	__u64 count; /* ever */
	struct recent_file {
		__u64 id;
		__u64 dentry; /* 0 once it is left to the daemon */
		__u32 name_hash;
		__u32 index; /* of its profile */
		__u64 uid;
	} files[HOT_RECENT];
};

/* A verdict numbers the innermost of these, from 1. The next one out is that of its parent. */
struct profiled_directory {
	__u64 inode;	/* its address */
	__u64 profiles; /* a bit for each */
};

struct profiles {
	__u64 running; /* a bit for each */
	struct profiled_directory directories[1 + MAX_PROFILES];
	struct profile of[MAX_PROFILES];
	struct recent_files recent[HOT_RECENT_USERS]; /* root's, and then others' by uid */
};

enum hot_figure {
	HOT_OPENS,
	HOT_READS,
	HOT_WRITES,
	HOT_READ_BYTES,
	HOT_WRITTEN_BYTES,
	HOT_TIME_NS,
	HOT_MISS_BYTES,
	HOT_FSYNCS, /* this and the next three are in the order of their operations */
	HOT_TRUNCATES,
	HOT_FALLOCATES,
	HOT_FAULTS,
	HOT_ERRORS,
	HOT_GROWN_BYTES, /* the only one that can be negative */
	HOT_FIGURES
};

struct figures {
	__s64 of[HOT_FIGURES];
};

/* The kernel's records pass through the daemon as they are, and it adds its own. */
enum record_type {
	RECORD_NAME,
	RECORD_PROCESS,
	RECORD_OPERATION,
	RECORD_CGROUP,
	RECORD_SUMS,
	RECORD_ERRORS,
	RECORD_STATE,
};

/* The first name of an id, or a new one. It is followed by a path of that one name. */
struct name_record {
	__u32 type;
	__u32 is_directory;
	__u64 id;
	__u64 parent;
};

#define UNKNOWN_UID (~0U)

struct process_record {
	__u32 type;
	__u32 pid; /* 0 for all further processes of that program */
	__u64 cgroup;
	char name[16];
	union {
		__u64 id;  /* in a record of its own */
		__u64 uid; /* in an operation's */
	};
};

/*
 * It is followed by its path below the directory, as the kernel builds it. A change's is text, with
 * a NUL; in a rename's, the old path comes after a slash, and takes the last `old_path_size` bytes.
 */
struct operation_record {
	struct process_record by;
	__u64 ended_ns;	   /* CLOCK_TAI, which no time namespace shifts */
	__u64 duration_ns; /* or NOT_TIMED */
	__s32 result;
	__u8 operation;
	__u8 flags; /* enum operation_flag */
	__u16 old_path_size;
};

enum operation_flag {
	OPERATION_PENDING = 1, /* it has not ended: its times are of the moment of looking */
	OPERATION_MOVED_IN = 2,
	OPERATION_MOVED_OUT = 4, /* its path is the old one */
};

/* It is followed by the path and a NUL. */
struct cgroup_record {
	__u32 type;
	__u32 unused;
	__u64 cgroup;
};

/* A file's, directory's or process's sums, by an id that an earlier record has explained. */
struct sums_record {
	__u32 type;
	__u32 unused;
	__u64 id;
	__s64 of[HOT_FIGURES];
};

/* The part of its HOT_ERRORS that is of one kind. */
struct errors_record {
	__u32 type;
	__u16 operation;
	__u16 number; /* errno */
	__u64 id;
	__u64 count;
};

/* Totals so far. It is followed by a sentence and a NUL; if that is not empty, this is the end. */
struct state_record {
	__u32 type;
	__u16 ends_report;  /* all that happened before it was asked for precedes this */
	__u16 is_cut_short; /* the end has come while the directory is still there */
	__u64 lost;
	__u64 spilled;
	__u64 skipped_hooks; /* on the whole machine, so perhaps not for this directory */
	__u64 gaps;	     /* times that an unknown number of changes was lost */
	__u64 unseen;	     /* enum unseen_kind */
	__u64 has_doubts;    /* work has been hidden that its user may have had a right to see */
};

/* The kernel's element for an id. */
struct hot_entry {
	struct figures figures;
	union {
		/* Where a file was last seen. Either address may have been freed since. */
		struct {
			__u64 dentry;
			__u64 inode;
			__s64 allocated; /* as far as its growth has been counted; or negative */
			__u32 inode_hash;
			__u32 name_hash;
			__u32 moves; /* its dentry's count of them */
		};
		struct errors_record errors;
	};
	__u16 kind;
	__u16 refresh_round;
	__u32 round; /* the last report that has had it */
};
