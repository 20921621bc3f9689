/*
 * Every BPF program, once. Names are checked against the skeletons, and so is each list's length:
 * a program that is renamed, added or removed does not compile until it is mended here.
 */
#include "kernel/programs.h"

#include <string.h>

#include "base/alloc.h"
#include "kernel/needs.h"

/* These need struct settings. */
#include "bpf/profile/profile.skel.h"
#include "bpf/tracepoint/tracepoint.skel.h"
#include "bpf/vfs/vfs.skel.h"

#define NAME_CHANGES (NEED_IO | NEED_NAMES | NEED_CHANGES)
#define NEEDS_PROFILE (NEED_HOT | NEED_TRACE)

/* Each X() holds a name, its needs, its flags, and any other members of struct program. */
/* clang-format off */
#define QUERY(X, name, which) X(name, 0, 0, .query = (which))

#define SHARED_QUERIES(X) \
	QUERY(X, query_access_above, QUERY_ACCESS_ABOVE) \
	QUERY(X, query_account, QUERY_ACCOUNT) \
	QUERY(X, query_claim, QUERY_CLAIM) \
	QUERY(X, query_empty_batches, QUERY_EMPTY_BATCHES) \
	QUERY(X, query_entries, QUERY_ENTRIES) \
	QUERY(X, query_identify, QUERY_IDENTIFY) \
	QUERY(X, query_locate, QUERY_LOCATE) \
	QUERY(X, query_map, QUERY_MAP) \
	QUERY(X, query_settle, QUERY_SETTLE) \
	QUERY(X, query_which, QUERY_WHICH)

/* The three kinds of program around a change: see bpf/vfs/operations.bpf.h. */
#define BEGIN(X, hook, needs, flags) \
	X(begin_##hook, needs, BEGINS | SKIP_LOSES_CHANGE | (flags), .lsm_hook = #hook)
#define END(X, name, needs, flags) X(name, needs, SKIP_LOSES_CHANGE | (flags))
#define END_WITH_SPARES(X, function, needs, flags) \
	END(X, end_##function, needs, flags) \
	X(spare_##function, (needs) & ~NEED_IO, IF_GUARDED) \
	X(spare_2_##function, (needs) & ~NEED_IO, IF_GUARDED)

#define ON_ENTRY(X, name, function, needs, flags) \
	X(name, needs, SKIP_LOSES_COUNT | (flags), .probed = #function)
#define ON_RETURN(X, name, function, needs, flags) ON_ENTRY(X, name, function, needs, RETURNS | (flags))

/*
 * The I/O layer, whose programs have each object's prefix: see bpf/io/io.bpf.h. `entries` has a bit
 * for each kind of call that the object meets as it begins.
 */
#define TRACEPOINT_PAIR(X, name, event, needs, flags, by_tracepoint, by_event) \
	X(name, needs, (flags) | ((by_tracepoint) ? 0 : UNLESS_TRACE_EVENTS), \
	  .call_hook = (by_tracepoint)) \
	X(name##_event, needs, (flags) | ((by_event) ? 0 : IF_TRACE_EVENTS), \
	  .call_hook = (by_event), .trace_event = (event))
#define ON_TRACEPOINTS(X, prefix, needs, call_flags, uring_entry_flags) \
	TRACEPOINT_PAIR(X, prefix##call_entry, "raw_syscalls/sys_enter", needs, \
			BEGINS | TRIED | (call_flags), BY_TRACEPOINT, BY_TRACE_EVENT) \
	TRACEPOINT_PAIR(X, prefix##call_exit, "raw_syscalls/sys_exit", needs, \
			SKIP_LOSES_COUNT | TRIED | (call_flags), BY_TRACEPOINT, BY_TRACE_EVENT) \
	TRACEPOINT_PAIR(X, prefix##uring_entry, "io_uring/io_uring_submit_req", needs, \
			BEGINS | (uring_entry_flags), 0, 0) \
	TRACEPOINT_PAIR(X, prefix##uring_exit, "io_uring/io_uring_complete", needs, \
			SKIP_LOSES_COUNT, 0, 0)

#define AROUND(X, prefix, function, needs, flags, has_entry, by) \
	X(prefix##enter_##function, needs, BEGINS | (flags) | ((has_entry) ? 0 : NOWHERE), \
	  .call_hook = (by)) \
	X(prefix##leave_##function, needs, flags, .call_hook = (by))
#define AROUND_CALL(X, prefix, needs, entries, name, kind, ...) \
	AROUND(X, prefix, name, needs, SKIP_LOSES_COUNT, (entries) & CALL_BIT(kind), BY_FEXIT)
#define AROUND_SERVER(X, prefix, needs, entries, function, operation) \
	AROUND(X, prefix, function, needs, SKIP_LOSES_SERVED | IF_VFS, (entries) & CALL_BIT(READ), 0)
#ifdef __x86_64__
#define AROUND_DISPATCHERS(X, prefix, needs) \
	AROUND(X, prefix, ia32_sys_call, needs, SKIP_LOSES_COUNT, true, BY_FEXIT) \
	AROUND(X, prefix, x32_sys_call, needs, SKIP_LOSES_COUNT, true, BY_FEXIT)
#else
#define AROUND_DISPATCHERS(X, prefix, needs)
#endif
#define ON_FUNCTIONS(X, prefix, needs, entries) \
	WIDE_IO_CALLS(AROUND_CALL, X, prefix, needs, entries) \
	AROUND_DISPATCHERS(X, prefix, needs) \
	SERVER_FUNCTIONS(AROUND_SERVER, X, prefix, needs, entries)

#define VFS_PROGRAMS(X) \
	SHARED_QUERIES(X) \
	QUERY(X, query_writes, QUERY_WRITES) \
	\
	X(before_move, NEED_ANSWERS, BEGINS | TRIED) \
	X(after_move, NEED_ANSWERS, TRIED) \
	X(on_unmount, NEED_ANSWERS, 0, .lsm_hook = "sb_delete") \
	X(tidy_entry, NEED_IO, 0) \
	\
	ON_TRACEPOINTS(X, count_, NEED_IO, 0, NOWHERE) \
	ON_FUNCTIONS(X, count_, NEED_IO, CALLS_MET_AT_ENTRY) \
	\
	ON_ENTRY(X, count_complete_walk, complete_walk, NEED_LOOKUPS, TRIED) \
	ON_ENTRY(X, count_ended_walk, terminate_walk, NEED_LOOKUPS, TRIED) \
	ON_ENTRY(X, count_missed_lookup, d_alloc_parallel, NEED_LOOKUPS, BEGINS | TRIED) \
	ON_ENTRY(X, count_before_lookup, d_lookup, NEED_LOOKUPS, BEGINS | TRIED) \
	ON_RETURN(X, count_after_lookup, d_lookup, NEED_LOOKUPS, TRIED) \
	\
	X(names_on_lockless_lookup, NEED_NAMES, SKIP_LOSES_COUNT | TRIED) \
	X(names_on_locked_lookup, NEED_NAMES, SKIP_LOSES_COUNT | TRIED) \
	X(names_on_splice, NEED_NAMES, SKIP_LOSES_COUNT) \
	X(names_on_add, NEED_NAMES, SKIP_LOSES_COUNT) \
	\
	BEGIN(X, inode_create, NAME_CHANGES, TRIED) \
	BEGIN(X, inode_mkdir, NAME_CHANGES, TRIED) \
	BEGIN(X, inode_mknod, NAME_CHANGES, TRIED) \
	BEGIN(X, inode_symlink, NAME_CHANGES, TRIED) \
	BEGIN(X, inode_link, NAME_CHANGES, TRIED) \
	BEGIN(X, inode_unlink, NAME_CHANGES, TRIED) \
	BEGIN(X, inode_rmdir, NAME_CHANGES, TRIED) \
	BEGIN(X, inode_rename, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_create, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_mkdir, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_mknod, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_symlink, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_link, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_unlink, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_rmdir, NAME_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_rename, NAME_CHANGES, TRIED) \
	END(X, end_open, NAME_CHANGES, TRIED) \
	X(guard_open, NAME_CHANGES, IF_GUARDED | TRIED) \
	\
	BEGIN(X, inode_setattr, NEED_CHANGES, TRIED) \
	BEGIN(X, inode_setxattr, NEED_CHANGES, TRIED) \
	BEGIN(X, inode_removexattr, NEED_CHANGES, TRIED) \
	BEGIN(X, inode_set_acl, NEED_CHANGES, 0) \
	BEGIN(X, inode_remove_acl, NEED_CHANGES, 0) \
	END_WITH_SPARES(X, notify_change, NEED_CHANGES, TRIED) \
	END_WITH_SPARES(X, vfs_set_acl, NEED_CHANGES, 0) \
	END_WITH_SPARES(X, vfs_remove_acl, NEED_CHANGES, 0) \
	END(X, end_setxattr, NEED_CHANGES, TRIED) \
	END(X, end_setxattr_inner, NEED_CHANGES, 0) \
	X(spare_setxattr, NEED_CHANGES, IF_GUARDED) \
	END(X, end_removexattr, NEED_CHANGES, TRIED) \
	END(X, end_removexattr_inner, NEED_CHANGES, 0) \
	X(spare_removexattr, NEED_CHANGES, IF_GUARDED) \
	\
	X(write_checks, NEED_CHANGES, SKIP_LOSES_CHANGE | TRIED) \
	X(spare_write_checks, NEED_CHANGES, IF_GUARDED) \
	X(guard_write, NEED_CHANGES, IF_GUARDED | TRIED) \
	X(write_fallocate, NEED_CHANGES, SKIP_LOSES_CHANGE | TRIED) \
	X(write_clone, NEED_CHANGES, SKIP_LOSES_CHANGE | TRIED) \
	X(write_copy, NEED_CHANGES, SKIP_LOSES_CHANGE | TRIED) \
	X(write_close, NEED_CHANGES, SKIP_LOSES_CHANGE | TRIED, .lsm_hook = "file_release")

#define TRACEPOINT_PROGRAMS(X) \
	SHARED_QUERIES(X) \
	QUERY(X, query_count, QUERY_COUNT) \
	QUERY(X, query_forget_renames, QUERY_FORGET_RENAMES) \
	QUERY(X, query_locker, QUERY_LOCKER) \
	QUERY(X, query_parentage, QUERY_PARENTAGE) \
	\
	ON_TRACEPOINTS(X, count_, NEEDS_SYSTEM_CALLS, SKIP_LOSES_MOVE, SKIP_LOSES_MOVE) \
	X(spare_call_entry, NEEDS_SYSTEM_CALLS, BEGINS | IF_GUARDED | TRIED) \
	X(spare_uring_entry, NEEDS_SYSTEM_CALLS, BEGINS | IF_GUARDED)

#define PROFILE_PROGRAMS(X) \
	QUERY(X, query_profile_pending, QUERY_PROFILE_PENDING) \
	QUERY(X, query_profile_refresh, QUERY_PROFILE_REFRESH) \
	QUERY(X, query_profile_sums, QUERY_PROFILE_SUMS) \
	QUERY(X, query_record_drain, QUERY_RECORD_DRAIN) \
	QUERY(X, query_record_sizes, QUERY_RECORD_SIZES) \
	\
	ON_TRACEPOINTS(X, time_, NEED_TIMING, 0, 0) \
	ON_FUNCTIONS(X, time_, NEED_TIMING, CALLS_FOR_IO) \
	ON_ENTRY(X, time_complete_walk, complete_walk, NEEDS_PROFILE, IF_VFS) \
	ON_ENTRY(X, time_ended_walk, terminate_walk, NEEDS_PROFILE, IF_VFS) \
	\
	X(time_page_sampled, NEED_PAGES, IF_TRACE_EVENTS) \
	TRACEPOINT_PAIR(X, time_page_added, "filemap/mm_filemap_add_to_page_cache", NEED_PAGES, \
			SKIP_LOSES_COUNT, 0, 0) \
	ON_ENTRY(X, time_before_fault, __do_fault, NEED_FAULTS, BEGINS | IF_VFS) \
	ON_RETURN(X, time_after_fault, __do_fault, NEED_FAULTS, IF_VFS) \
	ON_ENTRY(X, time_before_store, do_page_mkwrite, NEED_FAULTS, BEGINS | IF_VFS) \
	ON_RETURN(X, time_after_store, do_page_mkwrite, NEED_FAULTS, IF_VFS) \
	\
	ON_ENTRY(X, time_deletion, d_delete, NEED_HOT, IF_VFS) \
	X(time_before_move, NEED_HOT, BEGINS | IF_VFS) \
	X(time_after_move, NEED_HOT, IF_VFS) \
	X(time_notification, NEED_HOT, SKIP_LOSES_GROWTH | IF_TRACEPOINT)
/* clang-format on */

/* NOLINTBEGIN(bugprone-macro-parentheses): members' names and designators */
#define PROGRAMS_OF(skeleton) (((struct skeleton *)NULL)->progs)
#define ROW(skeleton, in_object, member, with_needs, with_flags, ...) \
	{ .name = _Generic(PROGRAMS_OF(skeleton).member, default      \
			   : #member),                                \
	  .object = in_object,                                        \
	  .needs = with_needs,                                        \
	  .flags = with_flags,                                        \
	  __VA_ARGS__ },
#define VFS_ROW(...) ROW(vfs_bpf, OBJECT_VFS, __VA_ARGS__)
#define TRACEPOINT_ROW(...) ROW(tracepoint_bpf, OBJECT_TRACEPOINT, __VA_ARGS__)
#define PROFILE_ROW(...) ROW(profile_bpf, OBJECT_PROFILE, __VA_ARGS__)

/* A name that is listed twice would be a duplicate member. */
#define MEMBER(name, ...) struct bpf_program *name;
#define ASSERT_COMPLETE(list, skeleton)                                                  \
	_Static_assert(sizeof(struct { list(MEMBER) }) == sizeof(PROGRAMS_OF(skeleton)), \
		       #list " lacks a program of " #skeleton)
/* NOLINTEND(bugprone-macro-parentheses) */

ASSERT_COMPLETE(VFS_PROGRAMS, vfs_bpf);
ASSERT_COMPLETE(TRACEPOINT_PROGRAMS, tracepoint_bpf);
ASSERT_COMPLETE(PROFILE_PROGRAMS, profile_bpf);

const struct program programs[] = { VFS_PROGRAMS(VFS_ROW) TRACEPOINT_PROGRAMS(TRACEPOINT_ROW)
					    PROFILE_PROGRAMS(PROFILE_ROW) };
const size_t program_count = ARRAY_SIZE(programs);

_Static_assert(ARRAY_SIZE(programs) <= MAX_PROGRAMS, "instance.is_loaded is too short");

const struct program *program_named(enum object object, const char *name)
{
	FOR_EACH_PROGRAM(program)
		if (program->object == object && !strcmp(program->name, name))
			return program;
	return NULL;
}
