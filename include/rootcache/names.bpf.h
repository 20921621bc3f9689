/* The name cache's maps, and its two ways of being read. <rootcache.bpf.h> has the public calls. */
#ifndef ROOTCACHE_NAMES_BPF_H
#define ROOTCACHE_NAMES_BPF_H

#include "cache.bpf.h"
#include "names_layout.h"

/* Each holds its LRU map only while some root keeps names, so that nobody else pays for it. */
#define ROOTCACHE_LAZY_LRU(name, key_type, value_type)                  \
	struct {                                                        \
		__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);               \
		__uint(max_entries, 1);                                 \
		__type(key, __u32);                                     \
		__array(                                                \
			values, struct {                                \
				__uint(type, BPF_MAP_TYPE_LRU_HASH);    \
				__uint(max_entries, 1);                 \
				__uint(key_size, sizeof(key_type));     \
				__uint(value_size, sizeof(value_type)); \
			});                                             \
	} name SEC(".maps")

ROOTCACHE_LAZY_LRU(rootcache_names, struct rootcache_name, struct rootcache_referent);
/* A file's latest name. It is a hint, which only the map above can confirm. */
ROOTCACHE_LAZY_LRU(rootcache_links, struct rootcache_key, struct rootcache_name);

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct rootcache_names_state);
} rootcache_names_state SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct rootcache_names_counters);
} rootcache_names_counters SEC(".maps");

static __always_inline void rootcache_names_count(enum rootcache_names_counter counter)
{
	struct rootcache_names_counters *counters = rootcache_element(&rootcache_names_counters, 0);

	if (counters)
		rootcache_add(
			&counters->of[ROOTCACHE_AT_MOST(counter, ROOTCACHE_NAMES_COUNTERS - 1)], 1);
}

/* The name's element if it is valid, with a copy in `referent`; else NULL. */
static __always_inline struct rootcache_referent *
rootcache_name_get(const struct rootcache_name *name, struct rootcache_referent *referent)
{
	const struct rootcache_names_state *state = rootcache_element(&rootcache_names_state, 0);
	void *names = rootcache_element(&rootcache_names, 0);
	struct rootcache_referent *shared = names ? bpf_map_lookup_elem(names, name) : NULL;

	if (!state || !shared)
		return NULL;
	*referent = *shared;
	asm volatile("" ::: "memory");
	return rootcache_name_is_valid(name, referent, state->epoch) ? shared : NULL;
}

/* Fills a name from a directory's dentry and a string. False if the string is too long. */
static __always_inline bool rootcache_name_make(struct rootcache_name *name, __u64 directory,
						__u64 text)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	long size;

	__builtin_memset(name, 0, sizeof(*name));
	size = bpf_probe_read_kernel_str(name->name, sizeof(name->name), (const void *)text);
	if (size == sizeof(name->name) &&
	    rootcache_probe((const char *)text + ROOTCACHE_NAME_MAX, 1))
		return false;
	return size > 1 && control &&
	       rootcache_key_of_dentry(control, (const struct dentry *)directory, &name->directory);
}

/* The root that keeps the names in a directory, or 0. */
ROOTCACHE_GLOBAL __u32 rootcache_names_keeper(__u64 directory)
{
	union rootcache_verdict verdict = rootcache_lookup_any((const struct dentry *)directory);

	return verdict.flags & ROOTCACHE_NAMED ? verdict.handle : 0;
}

ROOTCACHE_GLOBAL __u32 rootcache_name_find(__u32 handle, __u64 directory, __u64 text,
					   struct rootcache_key *file)
{
	struct rootcache_referent referent;
	struct rootcache_name name;

	if (!handle || !rootcache_name_make(&name, directory, text) ||
	    !rootcache_name_get(&name, &referent) || referent.handle != handle)
		return ROOTCACHE_NAME_MISS;
	if (file)
		*file = referent.file;
	return referent.kind;
}

ROOTCACHE_GLOBAL int rootcache_name_find_link(const struct rootcache_key *file,
					      struct rootcache_name *found)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	void *links = rootcache_element(&rootcache_links, 0);
	struct rootcache_referent referent;
	const struct rootcache_name *link;
	struct rootcache_name name;
	struct rootcache_key number;

	if (!file || !found || !links || !control || control->live != ROOTCACHE_LAYOUT)
		return false;
	number = rootcache_number_of(file);
	link = bpf_map_lookup_elem(links, &number);
	if (!link)
		return false;
	name = *link;
	if (!rootcache_name_get(&name, &referent) || referent.kind != ROOTCACHE_NAME_POSITIVE ||
	    !rootcache_same_key(&referent.file, file))
		return false;
	*found = name;
	return true;
}

#endif
