/*
 * The names in a step of the record. A directory's id is a hash of its path, so one that is renamed
 * is another from then on, and each keeps the name that it had at the time.
 */
#pragma once

#include "hot_names.bpf.h"

#define PLACE_CACHE_BITS 12

/* NOLINTBEGIN(bugprone-macro-parentheses): a declaration */
#define RECORD_TABLE(name, value)                                     \
	struct {                                                      \
		__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);             \
		__uint(max_entries, 1);                               \
		__type(key, __u32);                                   \
		__array(                                              \
			values, struct {                              \
				__uint(type, BPF_MAP_TYPE_HASH);      \
				__uint(map_flags, BPF_F_NO_PREALLOC); \
				__uint(max_entries, 1);               \
				__uint(key_size, sizeof(__u64));      \
				__uint(value_size, sizeof(value));    \
			});                                           \
	} name SEC(".maps")
/* NOLINTEND(bugprone-macro-parentheses) */

/* The daemon puts the tables in while it records, and until then they take no memory. */
RECORD_TABLE(time_record_names, struct record_name);

/* A directory's place is its ancestor at the depth that is recorded. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1 << PLACE_CACHE_BITS);
	__type(key, __u32);
	__type(
		value, struct cached_place {
			__u64 seal; /* its tag plus the id, so that a torn one matches nothing */
			__u64 id;
		});
} time_record_places SEC(".maps");

/* All zeroes, for a new row too. */
static const struct record_name new_name;

static __always_inline void *find_in_step(void *tables, __u64 id, __u32 step)
{
	void *table = rootcache_element(tables, 0);
	const __u64 key = id << 1 | (step & 1);

	return table ? bpf_map_lookup_elem(table, &key) : NULL;
}

/* Another CPU may be sooner, and will fill it in alike. NULL if there is no memory. */
static __always_inline void *add_to_step(void *tables, __u64 id, __u32 step)
{
	void *table = rootcache_element(tables, 0);
	const __u64 key = id << 1 | (step & 1);

	if (!table)
		return NULL;
	bpf_map_update_elem(table, &key, &new_name, BPF_NOEXIST);
	return bpf_map_lookup_elem(table, &key);
}

/* Returns whether the step has room for one more entry of that root's. */
__noinline int claim_entry(__u32 slot, __u32 step)
{
	struct recorded_roots *all = all_recorded();
	const __u64 parity = ROOTCACHE_AT_MOST(step & 1, 1);
	__u32 *own = all ? &recorded_in(all, slot)->entries[parity] : NULL;

	if (!own || *own >= RECORD_ENTRIES_OF_ROOT || all->entries[parity] >= RECORD_ENTRIES)
		return false;
	__sync_fetch_and_add(own, 1);
	__sync_fetch_and_add(&all->entries[parity], 1);
	return true;
}

struct naming {
	__u64 at;
	__u64 id; /* of that; 0 after a failure */
	__u16 slot;
	__u16 step;
	__u32 deeper; /* the levels below the place */
};

/* Returns 1 at a name that is there already, as are then those above it. */
static long name_directory(__u32 level, struct naming *naming)
{
	struct path_cursor path = { .at = naming->at };
	struct record_name *name;

	if (find_in_step(&time_record_names, naming->id, naming->step))
		return 1;
	name = claim_entry(naming->slot, naming->step)
		       ? add_to_step(&time_record_names, naming->id, naming->step)
		       : NULL;
	if (!name || path_step(&path, name->name, 0) != PATH_MOVED_UP) {
		naming->id = 0;
		return 1;
	}
	/* Taken after the name, so that a rename meanwhile leaves it with no way to the top. */
	name->id = naming->id;
	naming->id -= share_in_id(naming->at);
	name->parent = naming->id;
	naming->at = path.at;
	return 0;
}

struct summing {
	__u64 at;
	struct naming *place;
};

static long add_to_place(__u32 level, struct summing *summing)
{
	const __u64 at = summing->at;

	summing->at = parent_of(at);
	if (level < summing->place->deeper)
		summing->place->at = summing->at;
	else
		summing->place->id += share_in_id(at);
	return 0;
}

/* The id of a directory's place, whose names are then in the step; 0 if that has failed. */
__noinline __u64 find_place(__u64 directory, __u32 slot, __u32 step)
{
	struct naming place = { .at = directory, .slot = slot, .step = step };
	struct summing summing = { directory, &place };
	struct recorded_roots *all = all_recorded();
	const struct recorded_root *root;
	__u32 levels;
	__u64 id;

	if (!all)
		return 0;
	root = recorded_in(all, slot);
	levels = levels_above(directory, root->top, ROOTCACHE_MAX_DEPTH + 1);
	place.id = record_top_id(root->handle);
	place.deeper = levels > root->depth ? levels - root->depth : 0;
	bpf_loop(levels, add_to_place, &summing, 0);
	if (inode_of(summing.at) != root->top)
		return 0;
	id = place.id;
	bpf_loop(levels - place.deeper, name_directory, &place, 0);
	return place.id ? id : 0;
}

__noinline __u64 tag_of_place(__u64 directory, __u32 slot, __u32 step)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const __u64 tag = control ? directory_tag(control, directory) : 0;

	return mix_into_tag(mix_into_tag(tag, count_of_changes()), (__u64)slot << 32 | step);
}

/* As find_place(), from the cache if the directory's verdict was. */
static __always_inline __u64 place_of(__u64 directory, __u32 slot, __u32 step, bool is_cached)
{
	struct cached_place *cached;
	__u64 tag, id;

	if (!is_cached)
		return find_place(directory, slot, step);
	tag = tag_of_place(directory, slot, step);
	cached = rootcache_element(&time_record_places, tag >> (64 - PLACE_CACHE_BITS));
	if (!cached)
		return 0;
	id = ROOTCACHE_ONCE(cached->id);
	if (cached->seal == tag + id)
		return id;
	id = find_place(directory, slot, step);
	if (id)
		*cached = (struct cached_place){ tag + id, id };
	return id;
}

static __always_inline __u64 parent_cgroup(__u64 cgroup)
{
	/* A cgroup begins with its own state, which points at its parent's. */
	return word_at(cgroup + bpf_core_field_offset(struct cgroup, self.parent));
}

static __always_inline __u64 id_of_cgroup(__u64 cgroup)
{
	return parent_cgroup(cgroup)
		       ? rootcache_mix(RECORD_SEED_OF_CGROUP,
				       cgroup_id(ROOTCACHE_CAST(struct cgroup, cgroup)))
		       : record_top_id(0);
}

static long name_cgroup(__u32 level, struct naming *naming)
{
	const struct cgroup *cgroup = (const void *)naming->at;
	struct record_name *name;

	if (naming->id == record_top_id(0) ||
	    find_in_step(&time_record_names, naming->id, naming->step) ||
	    !claim_entry(naming->slot, naming->step))
		return 1;
	name = add_to_step(&time_record_names, naming->id, naming->step);
	if (!name)
		return 1;
	name->name[0] = bpf_probe_read_kernel_str(name->name + 1, LONGEST_NAME + 1,
						  BPF_CORE_READ(cgroup, kn, name)) -
			1;
	name->id = naming->id;
	naming->at = parent_cgroup(naming->at);
	name->parent = naming->id = id_of_cgroup(naming->at);
	return 0;
}

/* A job's cgroup may be gone by the end of the step. Returns its id. */
static __always_inline __u64 name_callers_cgroup(__u32 slot, __u32 step)
{
	struct naming naming = { .at = rootcache_address(cgroup_of(bpf_get_current_task())),
				 .slot = slot,
				 .step = step };
	const __u64 id = naming.id = id_of_cgroup(naming.at);

	bpf_loop(DEEPEST_CGROUP, name_cgroup, &naming, 0);
	return id;
}
