/* The roots that are recorded, and which of them lie around an operation. */
#pragma once

#include "io/io.bpf.h"
#include "marks.bpf.h"

#include "record.h"

#define NESTED_RECORDS 4
#define OUTER_BITS 16

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct recorded_roots);
} time_recorded_roots SEC(".maps");

static __always_inline struct recorded_roots *all_recorded(void)
{
	return rootcache_element(&time_recorded_roots, 0);
}

static __always_inline struct recorded_root *recorded_in(struct recorded_roots *all, __u32 slot)
{
	return &all->of[ROOTCACHE_AT_MOST(slot, ROOTCACHE_MAX_ROOTS - 1)];
}

static __always_inline bool is_any_root_recorded(void)
{
	const struct recorded_roots *all = all_recorded();

	return all && all->devices;
}

static __always_inline bool may_be_recorded(union rootcache_verdict verdict)
{
	return verdict.handle && is_any_root_recorded();
}

/* On every device if that is 0. */
static __always_inline void announce_unrecorded(__u32 device)
{
	struct recorded_roots *all = all_recorded();
	const __u32 which = device ? record_device(device) : RECORD_DEVICES;

	if (all)
		rootcache_add(&all->lost[ROOTCACHE_AT_MOST(which, RECORD_DEVICES)], 1);
}

static __always_inline __u32 device_of(__u64 dentry)
{
	return ROOTCACHE_LOAD(CAST, FIELD(dentry, dentry, d_sb), s_dev);
}

/* It rises with any rename on the machine, for as long as verdicts come from the cache. */
static __always_inline __u64 count_of_changes(void)
{
	const struct recorded_roots *all = all_recorded();
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);

	if (!control || !all)
		return 0;
	return ROOTCACHE_ONCE(all->changes) + ROOTCACHE_ONCE(control->generation) +
	       (settings.has_rename_lock ? rootcache_moves(control) : 0);
}

struct outer_search {
	__u64 at;
	__u16 slot;
	__u16 found;
	__u16 is_past; /* it has met the root in that slot */
};

static long look_for_outer(__u32 level, struct outer_search *search)
{
	const __u64 at = search->at;
	const struct rootcache_mark *mark = mark_on(at);
	struct recorded_roots *all = all_recorded();

	search->at = parent_of(at);
	if (!all || !mark || !mark->root.handle)
		return rootcache_stop_if(search->at == at);
	if (mark->root.slot == search->slot) {
		search->is_past = true;
	} else if (search->is_past && recorded_in(all, mark->root.slot)->top == inode_of(at)) {
		search->found = mark->root.slot + 1;
		return 1;
	}
	return rootcache_stop_if(search->at == at);
}

/*
 * The slot, plus 1, of the next recorded root around a directory with that verdict; or 0. `last` is
 * the one before, or 0. As in a profile, work in a nested root counts for those around it too.
 */
__noinline __u32 next_recorded(__u64 directory, __u64 bits, __u32 last)
{
	const union rootcache_verdict verdict = { .bits = bits };
	struct outer_search search = { .at = directory, .slot = last ? last - 1 : verdict.slot };
	struct recorded_roots *all = all_recorded();
	struct recorded_root *root;
	__u64 changes, known;

	if (!all || !verdict.handle)
		return 0;
	root = recorded_in(all, search.slot);
	if (!last && root->top)
		return search.slot + 1;
	changes = count_of_changes() << OUTER_BITS;
	known = ROOTCACHE_ONCE(root->outer) - changes;
	if (known < 1 << OUTER_BITS && is_from_cache(verdict))
		return known;
	if (!(all->devices >> record_device(device_of(directory)) & 1))
		search.is_past = true;
	else
		bpf_loop(ROOTCACHE_MAX_DEPTH + 1, look_for_outer, &search, 0);
	if (search.is_past && is_from_cache(verdict))
		root->outer = changes + search.found;
	return search.found;
}
