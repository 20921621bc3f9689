/*
 * While a task is preempted in a system call on a BPF map, the kernel skips every kprobe and trace
 * event on that CPU. A program's own access has no such effect. So the daemon has this program
 * read and write for it, lest its reports cost the counts that they report.
 */
#pragma once

#include "callers.bpf.h"
#include "cgroup_costs.bpf.h"
#include "count.bpf.h"

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct listing);
} listing SEC(".maps");

#define LARGEST_ELEMENT (sizeof(struct cgroup_costs) + 16)
#define WHOLE_WORDS(size) (((size) + 7) & ~7U)

static long list_element(void *map, const void *key, void *value, void *unused)
{
	struct listing *out = rootcache_element(&listing, 0);
	__u8 *end;

	if (!out || out->size + WHOLE_WORDS(out->key_size) + out->value_size > LISTING_SIZE)
		return 1;
	end = &out->bytes[ROOTCACHE_AT_MOST(out->size, LISTING_SIZE)];
	bpf_probe_read_kernel(end, ROOTCACHE_AT_MOST(out->key_size, 32), key);
	bpf_probe_read_kernel(end + ROOTCACHE_AT_MOST(WHOLE_WORDS(out->key_size), 32),
			      ROOTCACHE_AT_MOST(out->value_size, LARGEST_ELEMENT), value);
	out->size += WHOLE_WORDS(out->key_size) + out->value_size;
	return 0;
}

/* But for a list, the key is in `element`, and so is the value to be stored. */
static __always_inline long access_map(void *map, __u32 key_size, __u32 value_size,
				       struct listing *element, enum map_access access)
{
	void *value;

	element->key_size = key_size;
	element->value_size = access == MAP_LIST_KEYS ? 0 : value_size;
	element->size = 0;
	if (access >= MAP_LIST)
		return bpf_for_each_map_elem(map, list_element, NULL, 0) < 0;
	if (access == MAP_DELETE)
		return bpf_map_delete_elem(map, element->bytes);
	if (access == MAP_UPDATE)
		return bpf_map_update_elem(map, element->bytes,
					   &element->bytes[WHOLE_WORDS(key_size)], BPF_ANY);
	value = bpf_map_lookup_elem(map, element->bytes);
	if (value)
		list_element(map, element->bytes, value, NULL);
	return value ? 0 : -ENOENT;
}

#define SHARED_MAPS(X)                            \
	X(MAP_CALLERS, callers)                   \
	X(MAP_CGROUP_COSTS, cgroup_costs)         \
	X(MAP_CGROUP_PATHS, cgroup_paths)         \
	X(MAP_ERRORS, errors)                     \
	X(MAP_FILESYSTEMS, rootcache_filesystems) \
	X(MAP_GROUPS, groups)                     \
	X(MAP_LATENCIES, latencies)               \
	X(MAP_MARKS, rootcache_marks)             \
	X(MAP_PROCESSES, processes)

/* A function each, or the compiler would merge calls that the verifier allows only one map. */
#define ACCESS_FUNCTION(which, map)                                                          \
	static __noinline long access_##map(struct listing *element, enum map_access access) \
	{                                                                                    \
		return access_map(&(map), sizeof(*(map).key), sizeof(*(map).value), element, \
				  access);                                                   \
	}

#define ACCESS_CASE(which, map) \
	case which:             \
		return -access_##map(element, access);

SHARED_MAPS(ACCESS_FUNCTION)

/* Arguments: an enum shared_map and an enum map_access. Returns 0 or an errno. */
SEC("raw_tp")
int query_map(struct bpf_raw_tracepoint_args *context)
{
	struct listing *element = rootcache_element(&listing, 0);
	const enum map_access access = context->args[1];

	if (!element)
		return QUERY_FAILED;
	switch (context->args[0]) {
		SHARED_MAPS(ACCESS_CASE)
	}
	return QUERY_FAILED;
}

static long count_if_live(void *map, const struct rootcache_key *key,
			  const struct rootcache_entry *entry, void *unused)
{
	struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const __u32 device = key->device;
	const struct rootcache_filesystem *fs =
		bpf_map_lookup_elem(&rootcache_filesystems, &device);
	struct listing *out = rootcache_element(&listing, 0);

	if (control && fs && out &&
	    entry->epoch == ((control->epoch + rootcache_bucket_of(control, device)->epoch) &
			     ~ROOTCACHE_EPOCH_BUSY) +
				    fs->stamp)
		out->size++;
	return 0;
}

/* Leaves the number of the cache's live entries in listing.size. */
SEC("raw_tp")
int query_entries(struct bpf_raw_tracepoint_args *context)
{
	struct listing *out = rootcache_element(&listing, 0);

	if (!out)
		return QUERY_FAILED;
	rootcache_account_for_moves();
	out->size = 0;
	bpf_for_each_map_elem(&rootcache_entries, count_if_live, NULL, 0);
	return 0;
}
