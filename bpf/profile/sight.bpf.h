/* Applies the rule of include/sight.h to the way from a profile's directory to a dentry. */
#pragma once

#include "access.bpf.h"
#include "profiles.bpf.h"

/* Takes a directory, or one entry of its ACL. Returns 1 when the look ends, over or not. */
__noinline int look_further(__u32 buffer_index)
{
	struct profile_buffer *buffer = rootcache_element(&time_buffers, buffer_index);
	struct look *look = buffer ? &buffer->look : NULL;
	const struct profile *profile = look ? profile_at(look->index) : NULL;
	union acl_entry entry = PLAIN_ENTRY;
	enum sight sight;
	__u64 at;

	if (!look || !profile)
		return 1;
	at = look->at;
	if (!look->entries_left) {
		look->entries = read_access(at, &look->access);
		look->entries_left = look->access.entry_count ?: 1;
		look->grants = 0;
	}
	if (look->access.owner != profile->viewer.uid) {
		if (look->entries)
			entry.bits = word_at(look->entries);
		look->grants |= sight_grant(&profile->viewer, &look->access, entry);
		look->entries += sizeof(entry);
		if (--look->entries_left)
			return ++look->steps >= profile->deepest_sight;
		look->access.flags |= access_of_mark(mark_on(at));
	}
	look->entries_left = 0;
	sight = sight_of_directory(&profile->viewer, &look->access, look->grants);
	if (sight > look->sight)
		look->sight = sight;
	look->is_over = inode_of(at) == profile->top;
	look->at = parent_of(at);
	return look->is_over || ++look->steps >= profile->deepest_sight;
}

static long each_look(__u32 step, const __u8 *buffer)
{
	return rootcache_stop_if(look_further(*buffer));
}

/* A directory must itself be open, since its work is on the names in it. */
__noinline int begin_look(__u32 buffer_index, __u32 index, __u64 dentry)
{
	struct profile_buffer *buffer = rootcache_element(&time_buffers, buffer_index);

	if (buffer)
		buffer->look = (struct look){ .at = directory_for(dentry), .index = index };
	return 0;
}

/* Returns an enum sight. */
__noinline int end_look(__u32 buffer_index)
{
	const struct profile_buffer *buffer = rootcache_element(&time_buffers, buffer_index);

	return buffer && (buffer->look.is_over || buffer->look.sight > SIGHT_UNTOLD)
		       ? buffer->look.sight
		       : SIGHT_UNTOLD;
}

/* In a buffer that the caller has taken, since it has no frame or stack to spare. */
static __always_inline enum sight sight_of_way(__u8 *buffer, __u32 index, __u64 dentry)
{
	begin_look(*buffer, index, dentry);
	bpf_loop(DEEPEST_SIGHT, each_look, buffer, 0);
	return end_look(*buffer);
}

/* Returns whether it may be shown. If not, the profile will say that it hides something. */
static __always_inline bool admit(struct profile *profile, enum sight sight)
{
	const __u32 kind = sight_is_unsure(sight) ? HIDDEN_IN_DOUBT : HIDDEN_BY_RULE;

	if (sight != SIGHT_CLEAR && !(profile->hidden & kind))
		__sync_fetch_and_or(&profile->hidden, kind);
	return sight == SIGHT_CLEAR;
}

/* For what a task does there. `task` may be 0. */
__noinline int is_in_sight(__u32 index, __u64 dentry, __u64 task)
{
	struct profile *profile = profile_at(index);
	struct profile_buffer *buffer;
	__u8 buffer_index;
	enum sight way;

	if (!profile || !profile->viewer.uid)
		return profile != NULL;
	buffer_index = take_profile_buffer();
	way = sight_of_way(&buffer_index, index, dentry);
	buffer = rootcache_element(&time_buffers, buffer_index);
	if (buffer)
		return_path_buffer(&buffer->taken);
	return way == SIGHT_CLEAR ||
	       admit(profile, sight_of_work(&profile->viewer, way, worker_of(task)));
}

__noinline int admit_again(__u32 index, __u32 way)
{
	struct profile *profile = profile_at(index);

	return way <= SIGHT_DOUBTFUL || (profile && admit(profile, way));
}

/* After its names have been read: it may have been moved to a closed place since it was judged. */
static __always_inline bool is_still_in_sight(__u8 *buffer, __u32 index, __u64 dentry)
{
	const struct profile *profile = profile_at(index);

	return profile &&
	       (!profile->viewer.uid || admit_again(index, sight_of_way(buffer, index, dentry)));
}
