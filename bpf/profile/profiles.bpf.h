/* The running profiles and traces, and which operations each of them wants. */
#pragma once

#define HOOK_PREFIX time_
#define TIMES_CALLS true

#include "io/io.bpf.h"
#include "path.bpf.h"
#include "recorded_roots.bpf.h"

#include "profile.h"

#define BPF_RB_NO_WAKEUP 1
#define DEEPEST_DESCENT 1024
#define DEEPEST_CGROUP 64

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct profiles);
} time_profiles SEC(".maps");

/* The daemon reads them at intervals, since a wake-up would cost more than the record. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, MAX_PROFILES);
	__type(key, __u32);
	__array(
		values, struct {
			__uint(type, BPF_MAP_TYPE_RINGBUF);
			__uint(max_entries, 1 << 16);
		});
} time_rings SEC(".maps");

/* How far sight.bpf.h has got in judging a way. */
struct look {
	__u64 at;
	__u64 entries; /* the address of the next one, or 0 if the directory has no ACL */
	struct access access;
	__u16 steps;
	__u8 entries_left;
	__u8 grants;
	__u8 index;
	__u8 sight;
	bool is_over;
};

/* For a trace's record, or for the dentries whose names a profile has yet to send. */
struct profile_buffer {
	__u64 taken;
	struct path_cursor path;
	__u64 top; /* the inode where the path ends */
	__u64 is_whole;
	struct look look;
	struct operation_record record;
	union {
		__u8 names[PATH_NAMES_SIZE + PATH_SLACK];
		__u64 dentries[ROOTCACHE_MAX_DEPTH + 1];
	};
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1); /* the daemon sets it */
	__type(key, __u32);
	__type(value, struct profile_buffer);
} time_buffers SEC(".maps");

__noinline __u32 take_profile_buffer(void)
{
	return take_path_buffer(&time_buffers);
}

static __always_inline struct profiles *all_profiles(void)
{
	return rootcache_element(&time_profiles, 0);
}

static __always_inline struct profile *profile_at(__u32 index)
{
	struct profiles *profiles = all_profiles();

	return profiles ? &profiles->of[ROOTCACHE_AT_MOST(index, MAX_PROFILES - 1)] : NULL;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it is a declaration */
#define FOR_EACH_PROFILE(index, set)                                                      \
	_Pragma("nounroll") for (__u32 index = 0; index < MAX_PROFILES && (set) >> index; \
				 index++) if ((set) >> index & 1)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Adds the profiles of the verdict's directory. Returns its parent if another may lie above. */
__noinline __u64 add_profiles_of(__u64 bits, __u64 *set)
{
	const union rootcache_verdict verdict = { .bits = bits };
	const struct profiles *profiles = all_profiles();
	const struct profiled_directory *directory;
	__u64 dentry;

	if (!profiles || !set || !(verdict.flags & ROOTCACHE_PROFILED))
		return 0;
	directory = &profiles->directories[ROOTCACHE_AT_MOST(
		verdict.flags >> ROOTCACHE_PROFILED_SHIFT, MAX_PROFILES)];
	*set |= directory->profiles;
	if (*set == profiles->running)
		return 0;
	dentry = (__u64)first_alias((const void *)directory->inode);
	return dentry && parent_of(dentry) != dentry ? parent_of(dentry) : 0;
}

/* The profiles of that very directory. */
__noinline __u64 profiles_at(__u64 dentry)
{
	const struct rootcache_mark *mark = mark_on(dentry);
	const struct profiles *profiles = all_profiles();
	const struct profiled_directory *directory;

	if (!mark || !profiles)
		return 0;
	directory = &profiles->directories[ROOTCACHE_AT_MOST(
		mark->profiled >> ROOTCACHE_PROFILED_SHIFT, MAX_PROFILES)];
	return directory->inode == inode_of(dentry) ? directory->profiles : 0;
}

struct gathering {
	__u64 at;
	__u64 set;
};

static long gather_a_level(__u32 level, struct gathering *gathering)
{
	const __u64 at = gathering->at;

	gathering->set |= profiles_at(at);
	gathering->at = parent_of(at);
	return rootcache_stop_if(gathering->at == at);
}

__noinline __u64 gather_profiles_from(__u64 dentry)
{
	struct gathering gathering = { .at = dentry };

	bpf_loop(ROOTCACHE_MAX_DEPTH + 1, gather_a_level, &gathering, 0);
	return gathering.set;
}

/*
 * A bit for each profile whose directory is at or above that place. It looks up verdicts. Once one
 * has taken a walk, one more finds all the rest, or nested profiles would each cost their own.
 */
static __always_inline __u64 profiles_around(union rootcache_verdict verdict)
{
	__u64 set = 0, above = add_profiles_of(verdict.bits, &set);

#pragma nounroll
	for (__u32 level = 1; above && level < MAX_PROFILES; level++) {
		verdict.bits = verdict_bits(above);
		above = add_profiles_of(verdict.bits, &set);
		if (above && (verdict.flags & ROOTCACHE_WALKED))
			return set | gather_profiles_from(above);
	}
	return set;
}

static long announce_lost_to(__u32 index, const __u32 *device)
{
	struct profile *profile = profile_at(index);
	const struct profiles *profiles = all_profiles();

	if (profile && profiles && (profiles->running >> (index % MAX_PROFILES) & 1) &&
	    (!*device || profile->device == *device))
		rootcache_add(&profile->lost, 1);
	return 0;
}

/* For the record and each running profile, or for those on one file system. */
__noinline int announce_lost_on(__u32 device)
{
	announce_unrecorded(device);
	bpf_loop(MAX_PROFILES, announce_lost_to, &device, 0);
	return 0;
}

static __always_inline void note_unseen(struct profile *profile, enum unseen_kind kind)
{
	if (!(profile->unseen & kind))
		__sync_fetch_and_or(&profile->unseen, kind);
}

/* These loops are helpers', since the verifier follows every turn of a plain one in each program.
 */
struct search {
	__u64 at;
	__u64 wanted;
	__u64 is_found;
};

static long try_parent(__u32 step, struct search *search)
{
	const __u64 task = search->at;

	search->at = parent_task(task);
	search->is_found = pid_of(search->at) == search->wanted;
	return rootcache_stop_if(search->is_found || search->at == task);
}

/* The client adopts its command's orphans, so no hook on fork is needed. */
static __always_inline bool descends_from(__u64 task, __u32 ancestor)
{
	struct search search = { task, ancestor, false };

	bpf_loop(DEEPEST_DESCENT, try_parent, &search, 0);
	return search.is_found;
}

/* A cgroup begins with its own state, which points at its parent's. */
static long try_cgroup(__u32 level, struct search *search)
{
	search->is_found = cgroup_id(ROOTCACHE_CAST(struct cgroup, search->at)) == search->wanted;
	search->at = word_at(search->at + bpf_core_field_offset(struct cgroup, self.parent));
	return rootcache_stop_if(search->is_found || !search->at);
}

__noinline int is_within_cgroup(__u64 task, __u64 wanted)
{
	struct search search = { rootcache_address(cgroup_of(task)), wanted, false };

	bpf_loop(DEEPEST_CGROUP, try_cgroup, &search, 0);
	return search.is_found != 0;
}

/* Its client's own work, or that of others than its command, is nothing to a profile. */
__noinline int concerns_task(const struct profile_filter *filter, __u64 task)
{
	return filter && pid_of(task) != filter->client &&
	       (!filter->only_descendants || descends_from(task, filter->client));
}

static __always_inline bool selects_task(const struct profile_filter *filter, __u64 task)
{
	return (!filter->pid || pid_of(task) == filter->pid) &&
	       (!filter->cgroup || is_within_cgroup(task, filter->cgroup));
}

static __always_inline void describe_task(struct process_record *record, enum record_type type,
					  __u64 task, __u32 pid)
{
	record->type = type;
	record->pid = pid;
	record->cgroup = cgroup_id(cgroup_of(task));
	copy_program_name(task, record->name);
}
