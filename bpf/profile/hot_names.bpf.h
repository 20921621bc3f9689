/*
 * A profile's entries for files and directories. The kernel keeps only sums, by an id. Each name is
 * sent once, with its directory's id, and again when it changes; the client puts paths together.
 */
#pragma once

#include "sight.bpf.h"

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, MAX_PROFILES);
	__type(key, __u32);
	__array(
		values, struct {
			__uint(type, BPF_MAP_TYPE_HASH);
			__uint(map_flags, BPF_F_NO_PREALLOC);
			__uint(max_entries, 1);
			__uint(key_size, sizeof(__u64));
			__uint(value_size, sizeof(struct hot_entry));
		});
} time_tables SEC(".maps");

static const struct hot_entry new_entry = { .allocated = UNKNOWN_SIZE };

static __always_inline struct hot_entry *entry_of(__u32 index, __u64 id)
{
	void *table = rootcache_element(&time_tables, index);

	return table ? bpf_map_lookup_elem(table, &id) : NULL;
}

static __always_inline bool has_room_for(const struct profile *profile, enum hot_kind kind)
{
	const __u64 count = profile->entries[ROOTCACHE_AT_MOST(kind, HOT_KINDS - 1)];

	return count < (kind == HOT_FILE	? HOT_FILES
			: kind == HOT_DIRECTORY ? HOT_DIRECTORIES
			: kind == HOT_PROCESS	? HOT_PROCESSES
			: kind == HOT_PROGRAM	? HOT_PROGRAMS
						: HOT_ERROR_KINDS);
}

/* Returns whether it is there afterwards. */
__noinline int make_entry(__u32 index, __u64 id, __u32 kind)
{
	void *table = rootcache_element(&time_tables, index);
	struct profile *profile = profile_at(index);
	struct hot_entry *entry;

	if (!table || !profile)
		return false;
	if (has_room_for(profile, kind) &&
	    !bpf_map_update_elem(table, &id, &new_entry, BPF_NOEXIST))
		rootcache_add(&profile->entries[ROOTCACHE_AT_MOST(kind, HOT_KINDS - 1)], 1);
	entry = bpf_map_lookup_elem(table, &id);
	if (entry)
		entry->kind = kind;
	return entry != NULL;
}

/* A hard link is judged by its name. The client merges what turns out to have one path. */
__noinline __u64 id_by_key(__u64 dentry, __u32 magic)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const struct inode *inode = FIELD(dentry, dentry, d_inode);
	struct rootcache_key key;
	bool is_shared;

	if (!control || !inode)
		return 0;
	rootcache_key_of(control, inode, 0, magic, &key, CAST);
	is_shared =
		ROOTCACHE_LOAD(CAST, inode, i_nlink) > 1 && !rootcache_is_directory(inode, CAST);
	return rootcache_mix_key(is_shared ? dentry : 0, &key);
}

/*
 * FUSE, NFS and vfat give a new file the number and generation of a deleted one. There an id is
 * the sum of this over the path, so that only a file that is renamed has several.
 */
static __always_inline __u64 share_under_name(__u64 dentry, __u32 name_hash)
{
	return rootcache_mix(rootcache_mix(dentry, FIELD(inode, inode_of(dentry), i_ino)),
			     name_hash);
}

__noinline __u64 share_in_id(__u64 dentry)
{
	return share_under_name(dentry, FIELD(dentry, dentry, d_name.hash));
}

struct ascent {
	__u64 at;
	__u64 top;
	__u64 id;
};

static long add_share(__u32 level, struct ascent *ascent)
{
	const __u64 at = ascent->at;

	if (inode_of(at) == ascent->top)
		return 1;
	ascent->id += share_under_name(at, FIELD(dentry, at, d_name.hash));
	ascent->at = parent_of(at);
	return rootcache_stop_if(ascent->at == at);
}

__noinline __u64 id_in_profile(__u32 index, __u64 dentry)
{
	const struct profile *profile = profile_at(index);
	struct ascent ascent = { dentry, profile ? profile->top : 0, HOT_TOP_ID };

	if (!profile)
		return 0;
	if (profile->has_lasting_keys)
		return inode_of(dentry) == profile->top ? HOT_TOP_ID
							: id_by_key(dentry, profile->magic);
	bpf_loop(ROOTCACHE_MAX_DEPTH + 1, add_share, &ascent, 0);
	return ascent.id;
}

static __always_inline __u32 hash_of_inode(__u64 inode)
{
	/* On btrfs both are small, and would often cancel each other. */
	return rootcache_mix(FIELD(inode, inode, i_ino), (__u64)FIELD(inode, inode, i_generation)
								 << 32);
}

/* The name's hash is salted with its parent. */
static __always_inline bool is_up_to_date(const struct hot_entry *entry, __u64 dentry)
{
	return entry && entry->dentry == dentry &&
	       entry->name_hash == FIELD(dentry, dentry, d_name.hash);
}

/* From a dentry up to the first directory that the client knows, and down again with the names. */
struct introduction {
	__u64 at;
	__u64 id;      /* of that */
	__u64 last_id; /* of the dentry that it is all for */
	__u32 depth;   /* how many dentries the buffer holds */
	__u8 index;
	__u8 buffer;
	bool is_below_top;
};

struct named_record {
	struct name_record head;
	__u8 names[PATH_SLACK];
};

/* Sends a name in the directory that the introduction has reached, and goes on to it if it can. */
__noinline int send_name(struct introduction *way, __u64 dentry, __u64 id)
{
	const enum hot_kind kind = is_directory_at(dentry) ? HOT_DIRECTORY : HOT_FILE;
	const __u32 name_hash = FIELD(dentry, dentry, d_name.hash);
	struct path_cursor path = { .at = dentry };
	const struct profile *profile;
	struct named_record *record;
	struct hot_entry *entry;
	void *ring;

	if (!way)
		return false;
	ring = rootcache_element(&time_rings, way->index);
	profile = profile_at(way->index);
	entry = entry_of(way->index, id);
	/* Before reserving, or a full table would fill the ring with discarded records. */
	if (!ring || !profile || (!entry && !has_room_for(profile, kind)))
		return false;
	record = bpf_ringbuf_reserve(ring, sizeof(*record), 0);
	if (!record)
		return false;
	record->head = (struct name_record){ RECORD_NAME, kind == HOT_DIRECTORY, id, way->id };
	if (path_step(&path, record->names, 0) != PATH_MOVED_UP || path.at != way->at ||
	    !make_entry(way->index, id, record->head.is_directory ? HOT_DIRECTORY : HOT_FILE) ||
	    !(entry = entry_of(way->index, id))) {
		/* It may have left the tree just now. */
		wipe(record->names, sizeof(record->names));
		bpf_ringbuf_discard(record, BPF_RB_NO_WAKEUP);
		return false;
	}
	entry->dentry = dentry;
	entry->inode = inode_of(dentry);
	entry->inode_hash = hash_of_inode(entry->inode);
	entry->moves = FIELD(dentry, dentry, d_seq.seqcount.sequence);
	entry->name_hash = name_hash;
	bpf_ringbuf_submit(record, BPF_RB_NO_WAKEUP);
	way->at = dentry;
	way->id = id;
	return true;
}

/* Returns 1 when it is through. */
static __always_inline int introduce_upwards(struct introduction *way)
{
	struct profile_buffer *buffer = rootcache_element(&time_buffers, way->buffer);
	const struct profile *profile = profile_at(way->index);
	__u64 at;

	if (!buffer || !profile)
		return 1;
	at = way->at;
	way->is_below_top = inode_of(at) == profile->top;
	if (way->is_below_top)
		way->id = HOT_TOP_ID;
	else if (profile->has_lasting_keys)
		way->id = id_by_key(at, profile->magic);
	way->is_below_top |= is_up_to_date(entry_of(way->index, way->id), at);
	if (way->is_below_top || parent_of(at) == at || way->depth > ROOTCACHE_MAX_DEPTH)
		return 1;
	buffer->dentries[ROOTCACHE_AT_MOST(way->depth++, ROOTCACHE_MAX_DEPTH)] = at;
	way->id -= profile->has_lasting_keys ? 0 : share_in_id(at);
	way->at = parent_of(at);
	return 0;
}

/* The id of the next dentry on the way down. */
static __always_inline __u64 next_id(const struct introduction *way, __u64 dentry)
{
	const struct profile *profile = profile_at(way->index);

	if (!profile)
		return 0;
	if (!way->depth)
		return way->last_id;
	return profile->has_lasting_keys ? id_by_key(dentry, profile->magic)
					 : way->id + share_in_id(dentry);
}

__noinline __u64 next_dentry(struct introduction *way)
{
	struct profile_buffer *buffer = way ? rootcache_element(&time_buffers, way->buffer) : NULL;

	return way && buffer && way->depth
		       ? buffer->dentries[ROOTCACHE_AT_MOST(--way->depth, ROOTCACHE_MAX_DEPTH)]
		       : 0;
}

static long each_step_up(__u32 step, struct introduction **way)
{
	return rootcache_stop_if(introduce_upwards(*way));
}

static long each_step_down(__u32 step, struct introduction **way)
{
	const __u64 dentry = next_dentry(*way);

	return rootcache_stop_if(!dentry || !send_name(*way, dentry, next_id(*way, dentry)));
}

/* Returns the id to count for: its own, or else the nearest above it; 0 if it has left the tree. */
__noinline __u64 introduce(__u32 index, __u64 dentry, __u64 id)
{
	struct introduction way = { parent_of(dentry), .last_id = id, .depth = 1, .index = index };
	const struct profile *profile = profile_at(index);
	struct introduction *context = &way;
	struct profile_buffer *buffer;

	if (!profile || id == HOT_TOP_ID)
		return id;
	way.buffer = take_profile_buffer();
	buffer = rootcache_element(&time_buffers, way.buffer);
	if (!buffer)
		return HOT_TOP_ID;
	buffer->dentries[0] = dentry;
	way.id = profile->has_lasting_keys ? 0 : id_in_profile(index, way.at);
	bpf_loop(ROOTCACHE_MAX_DEPTH + 1, each_step_up, &context, 0);
	if (!is_still_in_sight(&way.buffer, index, dentry))
		way.is_below_top = false;
	if (way.is_below_top)
		bpf_loop(ROOTCACHE_MAX_DEPTH + 1, each_step_down, &context, 0);
	return_path_buffer(&buffer->taken);
	return way.is_below_top ? way.id : 0;
}

/* Whether an entry's inode is still in memory. */
static __always_inline bool is_still_there(const struct profile *profile,
					   const struct hot_entry *entry)
{
	return entry->inode && hash_of_inode(entry->inode) == entry->inode_hash &&
	       ROOTCACHE_LOAD(CAST, FIELD(inode, entry->inode, i_sb), s_dev) == profile->device;
}

/* The dentry that an entry's file has now, if that can be told; else 0. */
__noinline __u64 present_dentry(__u32 index, const struct hot_entry *entry)
{
	const struct profile *profile = profile_at(index);
	__u64 dentry;

	if (!entry || !profile || entry->kind > HOT_DIRECTORY || !is_still_there(profile, entry))
		return 0;
	dentry = entry->dentry;
	/* A dentry that has been used again counts its moves from the start. */
	if (!profile->has_lasting_keys && !is_up_to_date(entry, dentry) &&
	    FIELD(dentry, dentry, d_seq.seqcount.sequence) <= entry->moves)
		return 0;
	if (inode_of(dentry) != entry->inode && profile->has_lasting_keys &&
	    (FIELD(inode, entry->inode, i_nlink) == 1 || entry->kind == HOT_DIRECTORY))
		dentry = (__u64)first_alias((const void *)entry->inode);
	return dentry && inode_of(dentry) == entry->inode ? dentry : 0;
}
