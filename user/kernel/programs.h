/* What the loader knows of each BPF program. programs.c is the only place that names them. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "instance.h"

enum object {
	OBJECT_VFS,
	OBJECT_TRACEPOINT,
	OBJECT_PROFILE /* loaded beside either backend, and only while it is needed */
};

/* The programs that are attached nowhere: the daemon runs them by hand. */
enum query_program {
	NOT_A_QUERY,
	QUERY_ACCESS_ABOVE,
	QUERY_ACCOUNT,
	QUERY_CLAIM,
	QUERY_COUNT,
	QUERY_EMPTY_BATCHES,
	QUERY_ENTRIES,
	QUERY_FORGET_RENAMES,
	QUERY_IDENTIFY,
	QUERY_LOCATE,
	QUERY_LOCKER,
	QUERY_MAP,
	QUERY_PARENTAGE,
	QUERY_PROFILE_PENDING,
	QUERY_PROFILE_REFRESH,
	QUERY_PROFILE_SUMS,
	QUERY_RECORD_DRAIN,
	QUERY_RECORD_SIZES,
	QUERY_SETTLE,
	QUERY_WHICH,
	QUERY_WRITES,
	QUERY_PROGRAMS
};

enum program_flag {
	/* Another program ends what this one begins, so it is attached last and detached first. */
	BEGINS = 1 << 0,
	/* Every kernel calls it for the file operations that `doctor` tries. */
	TRIED = 1 << 1,

	/* It is a kprobe on its function's return. */
	RETURNS = 1 << 2,

	/* Where it is loaded; by default everywhere. */
	IF_GUARDED = 1 << 3,
	IF_TRACE_EVENTS = 1 << 4,
	UNLESS_TRACE_EVENTS = 1 << 5,
	IF_VFS = 1 << 6,
	IF_TRACEPOINT = 1 << 7,
	NOWHERE = 1 << 8, /* the I/O layer has it for the other object's sake */

	/* What may be lost when the kernel skips it; by default nothing. */
	SKIP_LOSES_COUNT = 1 << 9,
	SKIP_LOSES_CHANGE = 1 << 10, /* but not under guard, where a loss announces itself */
	SKIP_LOSES_MOVE = 1 << 11,   /* under TRAIT_HOOKS_TRACK_MOVES */
	SKIP_LOSES_SERVED = 1 << 12, /* a count of a kernel thread's, if any is at work */
	SKIP_LOSES_GROWTH = 1 << 13,
};

struct program {
	const char *name; /* in its object, and of its pins */
	enum object object;
	uint32_t needs;	      /* it is attached while any of these enum need is wanted */
	uint32_t flags;	      /* enum program_flag */
	uint32_t call_hook;   /* if not 0, it is loaded only where system calls are met that way */
	const char *lsm_hook; /* under guard it is an LSM program on this hook */
	const char *trace_event; /* as in its section's name, if it is attached through perf */
	const char *probed;	 /* the same of a function, if it is ON_ENTRY or ON_RETURN */
	enum query_program query;
};

extern const struct program programs[];
extern const size_t program_count;

// NOLINTBEGIN(bugprone-macro-parentheses): it is a declaration
#define FOR_EACH_PROGRAM(program)                                                          \
	for (const struct program *program = programs; program < programs + program_count; \
	     program++)
// NOLINTEND(bugprone-macro-parentheses)

static inline size_t program_index(const struct program *program)
{
	return program - programs;
}

/* NULL if the table lacks it. */
const struct program *program_named(enum object object, const char *name);
