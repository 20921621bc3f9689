/* Following a profile's files through the changes that no hook has shown. */
#pragma once

#include "hand_out.bpf.h"

/* What one run of the daemon's may take: each entry is a step, and so are two levels of a path. */
#define REFRESH_STEPS 32768
/* A rename's hook follows a file only this far below the top. The rest is left to the daemon. */
#define DEEPEST_IN_HOOK 32

/* Stores to a mapping take space, and xfs gives back at a close what it has set aside. */
__noinline __s64 unseen_growth(const struct hot_entry *entry)
{
	if (!entry || entry->allocated < 0 || FIELD(inode, entry->inode, i_nlink) > 1)
		return 0;
	return space_in_tree(entry->inode) - entry->allocated;
}

/*
 * One that has left the tree or its user's sight keeps the name that it had, and is not looked at
 * again until it is used. Returns how many levels it has gone through.
 */
__noinline __u32 refresh_entry(__u32 index, __u64 id, __u32 deepest)
{
	struct hot_entry *entry = entry_of(index, id);
	const __u64 dentry = present_dentry(index, entry);
	const struct profile *profile = profile_at(index);
	__u32 levels;
	__s64 growth;

	if (!dentry || !profile || !entry)
		return 0;
	if (is_up_to_date(entry, dentry) && !unseen_growth(entry))
		return 0;
	levels = levels_above(dentry, profile->top, deepest);
	if (levels >= deepest && deepest == DEEPEST_IN_HOOK)
		return levels;
	if (levels >= deepest || !is_in_sight(index, dentry, 0)) {
		entry->dentry = entry->inode = 0;
		entry->allocated = UNKNOWN_SIZE;
		return levels < deepest ? levels : deepest;
	}
	if (!is_up_to_date(entry, dentry))
		introduce(index, dentry, id);
	if (!unseen_growth(entry))
		return levels;
	growth = space_in_tree(entry->inode);
	add_to_figure(&entry->figures, HOT_GROWN_BYTES,
		      growth - __sync_lock_test_and_set(&entry->allocated, growth));
	return levels;
}

struct refreshing {
	__u32 index;
	__u32 round;
	__u32 steps;
};

static long refresh_each(void *table, const __u64 *id, struct hot_entry *entry,
			 struct refreshing *slice)
{
	if (entry->refresh_round == slice->round)
		return 0;
	entry->refresh_round = slice->round;
	slice->steps += 1 + refresh_entry(slice->index, *id, ROOTCACHE_MAX_DEPTH + 2) / 2;
	return rootcache_stop_if(slice->steps >= REFRESH_STEPS);
}

/*
 * Arguments: a profile and a round. Sends the new names of what has been renamed and is still in
 * memory. Returns whether the round has more.
 */
SEC("raw_tp")
int query_profile_refresh(struct bpf_raw_tracepoint_args *context)
{
	struct refreshing slice = { .index = context->args[0], .round = context->args[1] };
	void *table = rootcache_element(&time_tables, slice.index);

	if (table)
		bpf_for_each_map_elem(table, refresh_each, &slice, 0);
	return slice.steps >= REFRESH_STEPS;
}

static long refresh_recent(__u32 step, void *unused)
{
	const __u32 uid = bpf_get_current_uid_gid();
	struct recent_files *recent = recent_files_of(uid);
	struct recent_file *file;
	const struct hot_entry *entry;
	__u64 dentry;

	if (!recent || step >= recent->count)
		return 1;
	file = &recent->files[ROOTCACHE_AT_MOST(step, HOT_RECENT - 1)];
	dentry = file->dentry;
	if (!dentry || file->uid != uid || FIELD(dentry, dentry, d_name.hash) == file->name_hash)
		return 0;
	refresh_entry(file->index, file->id, DEEPEST_IN_HOOK);
	entry = entry_of(file->index, file->id);
	file->dentry = entry && entry->name_hash != file->name_hash ? entry->dentry : 0;
	file->name_hash = entry ? entry->name_hash : 0;
	return 0;
}

/*
 * Where no hook tells what a rename has moved. It may be deleted before the daemon's next look. A
 * user's rename looks only at their own files, so that nobody pays for another's.
 */
static __always_inline void call_left(enum call_kind kind, long result)
{
	if (kind == CALL_RENAME && !result && !settings.sees_renames)
		bpf_loop(HOT_RECENT, refresh_recent, NULL, 0);
}
