/* What deletions and renames mean to a profile or the record: a file's new name, and space that
 * comes or goes. */
#pragma once

#include "arguments.bpf.h"
#include "hand_out.bpf.h"
#include "io/slots.bpf.h"

/* Whether a running `hot` may be shown that place, and what the caller does there. */
__noinline int counts_caller_at(__u32 index, __u64 dentry)
{
	const struct profile *profile = profile_at(index);

	return profile && profile->kind == PROFILE_HOT &&
	       wants(index, bpf_get_current_task(), dentry, 0);
}

/* For that row and for the caller's. */
__noinline int add_growth_to(__u32 index, struct hot_entry *entry, __s64 growth)
{
	__u64 id;

	if (!entry)
		return 0;
	add_to_figure(&entry->figures, HOT_GROWN_BYTES, growth);
	entry = callers_entry(index, &id);
	if (entry)
		add_to_figure(&entry->figures, HOT_GROWN_BYTES, growth);
	return 0;
}

/* The same for a dentry's row, or the nearest above it. */
static __always_inline void add_growth(__u32 index, __u64 dentry, __s64 growth)
{
	if (growth)
		add_growth_to(index, entry_of(index, row_for(index, dentry)), growth);
}

/* What goes is the space that the profile believes the file to take. */
__noinline int follow_deletion(__u32 index, __u64 dentry)
{
	const __u64 inode = inode_of(dentry), id = id_in_profile(index, dentry);
	const struct hot_entry *known = entry_of(index, id);
	const __s64 space = known && known->inode == inode && known->allocated >= 0
				    ? known->allocated
				    : allocated_by(inode);
	struct hot_entry *entry;

	if (counts_caller_at(index, dentry))
		add_growth(index, dentry, -space);
	entry = entry_of(index, id);
	if (entry)
		entry->allocated = 0;
	return 0;
}

/* For a dentry that still has its name and its inode. Only a program itself may call it. */
__noinline int name_deleted(__u64 dentry)
{
	const __u64 inode = dentry ? inode_of(dentry) : 0;
	union rootcache_verdict verdict;
	__u64 profiles;

	if (!inode || FIELD(inode, inode, i_nlink) || !is_regular(FIELD(inode, inode, i_mode)) ||
	    !may_be_in_root(dentry))
		return 0;
	verdict.bits = verdict_bits(dentry);
	record_deletion(dentry, verdict);
	profiles = profiles_around(verdict);
	FOR_EACH_PROFILE(index, profiles)
	follow_deletion(index, dentry);
	return 0;
}

struct rename {
	__u64 dentry;
	__u64 old_parent;
	__u64 old_share; /* in its id, if the file system's keys do not last */
	__u64 from;	 /* the profiles around its old place */
	__u64 to;
};

/* The id that its entry had, if it has one. */
static __always_inline __u64 id_before(__u32 index, const struct profile *profile,
				       const struct rename *rename)
{
	return profile->has_lasting_keys
		       ? id_in_profile(index, rename->dentry)
		       : id_in_profile(index, rename->old_parent) + rename->old_share;
}

/*
 * A file's row goes along with it, and with that the growth that has been counted for it. The rest
 * of its space passes between the directories. Only a crawl could tell a whole directory's.
 */
__noinline int follow_rename(__u32 index, const struct rename *rename)
{
	struct profile *profile = profile_at(index);
	struct hot_entry *entry;
	bool leaves, arrives;
	__u64 id, inode;
	__s64 space;

	if (!profile || !rename || profile->kind != PROFILE_HOT)
		return 0;
	id = id_before(index, profile, rename);
	inode = inode_of(rename->dentry);
	entry = entry_of(index, id);
	if (entry && (rename->to >> index & 1) &&
	    is_in_sight(index, rename->dentry, bpf_get_current_task()))
		introduce(index, rename->dentry, id);
	if (parent_of(rename->dentry) == rename->old_parent || inode == profile->top)
		return 0;

	leaves = (rename->from >> index & 1) && counts_caller_at(index, rename->old_parent);
	arrives = (rename->to >> index & 1) && counts_caller_at(index, rename->dentry);
	if ((leaves || arrives) && is_directory_at(rename->dentry))
		note_unseen(profile, UNSEEN_DIRECTORY_MOVE);
	space = allocated_by(inode);
	if (entry && entry->allocated >= 0 && leaves)
		space = entry->allocated - (arrives ? entry->figures.of[HOT_GROWN_BYTES] : 0);
	if (entry && !(leaves && arrives))
		entry->allocated = arrives ? space : UNKNOWN_SIZE;
	if (leaves && !arrives && entry)
		add_growth_to(index, entry, -space);
	else if (leaves)
		add_growth(index, rename->old_parent, -space);
	if (arrives)
		add_growth(index, leaves ? parent_of(rename->dentry) : rename->dentry, space);
	return 0;
}

/* Only a program itself may call it. */
__noinline int name_moved(__u64 dentry, __u64 old_parent, __u64 old_share)
{
	struct rename rename = { dentry, old_parent, .old_share = old_share };
	union rootcache_verdict verdict;
	__u64 profiles;

	if (!may_be_in_root(dentry) || !inode_of(dentry))
		return 0;
	verdict.bits = verdict_bits(old_parent);
	if (parent_of(dentry) != old_parent)
		record_move(dentry, old_parent, verdict, -1);
	rename.from = profiles_around(verdict);
	verdict.bits = verdict_bits(parent_of(dentry));
	if (parent_of(dentry) != old_parent)
		record_move(dentry, parent_of(dentry), verdict, 1);
	rename.to = profiles_around(verdict);
	profiles = rename.from | rename.to;
	FOR_EACH_PROFILE(index, profiles)
	follow_rename(index, &rename);
	return 0;
}

/* After an unlink has succeeded. */
ON_ENTRY(d_delete)
int time_deletion(void *ctx)
{
	name_deleted(first_argument(ctx));
	return 0;
}

/* The two dentries of the move in progress, as they were. rename_lock allows one at a time. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 2);
	__type(key, __u32);
	__type(value, struct rename);
} time_move SEC(".maps");

static __always_inline void note_old_place(__u32 which, __u64 dentry)
{
	struct rename *noted = rootcache_element(&time_move, which);

	if (noted)
		*noted = (struct rename){ dentry, parent_of(dentry),
					  .old_share = share_in_id(dentry) };
}

static __always_inline void follow_from_old_place(__u32 which, __u64 dentry)
{
	const struct rename *noted = rootcache_element(&time_move, which);

	/* A disconnected dentry that finds its parent has not moved. */
	if (noted && noted->dentry == dentry && noted->old_parent != dentry)
		name_moved(dentry, noted->old_parent, noted->old_share);
}

SEC("fentry/__d_move")
int time_before_move(__u64 *ctx)
{
	note_old_place(0, argument(ctx, 0));
	note_old_place(1, argument(ctx, 1));
	return 0;
}

static long miss_move(__u32 index, const __u32 *device)
{
	struct profile *profile = profile_at(index);

	if (profile && profile->kind == PROFILE_HOT && profile->device == *device)
		note_unseen(profile, UNSEEN_REMOVAL);
	return 0;
}

/* Returns whether it is left to the daemon, which finds its new name but not the space it took. */
__noinline int passes_over_move(__u64 dentry)
{
	const struct rename *noted = rootcache_element(&time_move, 0);
	__u32 device = device_of(dentry);

	if (!noted || !may_be_in_root(dentry))
		return true;
	if (!is_too_deep_under_lock(dentry) && !is_too_deep_under_lock(noted->old_parent))
		return false;
	announce_unrecorded(device);
	bpf_loop(MAX_PROFILES, miss_move, &device, 0);
	return true;
}

SEC("fexit/__d_move")
int time_after_move(__u64 *ctx)
{
	outdate_places();
	if (passes_over_move(argument(ctx, 0)))
		return 0;
	follow_from_old_place(0, argument(ctx, 0));
	if ((__u8)argument(ctx, 2))
		follow_from_old_place(1, argument(ctx, 1));
	else
		name_deleted(argument(ctx, 1));
	return 0;
}

#define FS_ATTRIB 0x4
#define FS_OPEN 0x20
#define FS_RENAME 0x10000000

/*
 * Linux 7.3 lets the tracepoint backend see as much. The arguments are a mask, the event's data,
 * its type, a directory, a name and an inode. A change of attributes stands for a link's going.
 */
SEC("tp_btf/fsnotify")
int time_notification(__u64 *ctx)
{
	const __u32 mask = ctx[0];
	const struct fsnotify_rename_data *rename;
	struct slot *slot;
	__u64 dentry;

	if (mask & FS_ATTRIB) {
		name_deleted((__u64)first_alias((const void *)rootcache_address((void *)ctx[5])));
	} else if (mask & FS_RENAME) {
		rename = (const void *)ctx[1];
		dentry = (__u64)BPF_CORE_READ(rename, moved);
		name_moved(
			dentry, (__u64)first_alias((const void *)rootcache_address((void *)ctx[3])),
			share_under_name(dentry, BPF_CORE_READ((const struct qstr *)ctx[4], hash)));
	} else if ((mask & FS_OPEN) && (slot = find_slot(SYSTEM_CALL_LANE)) &&
		   slot->pending.operation == IO_OPEN && !slot->pending.dentry) {
		/* O_TRUNC has yet to act. A stacked file system's own open follows its layer's. */
		dentry = (__u64)BPF_CORE_READ((const struct path *)ctx[1], dentry);
		if (is_wanted((union rootcache_verdict){ .bits = verdict_bits(dentry) })) {
			slot->pending.allocated = allocated_before(dentry, IO_OPEN);
			slot->pending.dentry = dentry;
		}
	}
	return 0;
}
