/* The name cache's maps' contents. Only `enum rootcache_name_kind` and the two keys are public. */
#ifndef ROOTCACHE_NAMES_LAYOUT_H
#define ROOTCACHE_NAMES_LAYOUT_H

#include "layout.h"

#define ROOTCACHE_NAME_MAX 63

enum rootcache_name_kind {
	ROOTCACHE_NAME_MISS, /* the cache does not know */
	ROOTCACHE_NAME_POSITIVE,
	ROOTCACHE_NAME_NEGATIVE, /* known not to exist */
	ROOTCACHE_NAME_WHITEOUT, /* overlayfs's marker for a deleted name, in an upper directory */
};

struct rootcache_name {
	struct rootcache_key directory;
	char name[ROOTCACHE_NAME_MAX + 1]; /* padded with NULs */
};

/* What a name refers to. It counts only under the current epoch, and only in its own root. */
struct rootcache_referent {
	struct rootcache_key file;
	__u64 lookups;
	__u32 kind;
	__u32 handle;
	__u64 epoch;
	__u64 seal; /* over the name and all of the above but `lookups` */
};

struct rootcache_names_state {
	__u64 epoch;
	/* Directories that have left a root with names, and how many of them were swept up after.
	 */
	__u64 departures;
	__u64 swept;
};

enum rootcache_names_counter {
	ROOTCACHE_NAMES_HITS,
	ROOTCACHE_NAMES_NEGATIVE_HITS,
	ROOTCACHE_NAMES_MISSES,
	ROOTCACHE_NAMES_ENTERS,
	ROOTCACHE_NAMES_PURGES,
	ROOTCACHE_NAMES_SKIPPED,
	ROOTCACHE_NAMES_COUNTERS
};

struct rootcache_names_counters {
	__u64 of[ROOTCACHE_NAMES_COUNTERS];
};

/* The reverse map's key. People ask by inode number, and know no generation. */
ROOTCACHE_SHARED struct rootcache_key rootcache_number_of(const struct rootcache_key *file)
{
	struct rootcache_key number = *file;

	number.generation = 0;
	return number;
}

ROOTCACHE_SHARED __u64 rootcache_name_seal(const struct rootcache_name *name,
					   const struct rootcache_referent *referent)
{
	__u64 seal = rootcache_mix_key(referent->epoch, &name->directory);

	for (unsigned int at = 0; at < sizeof(name->name); at += sizeof(__u64)) {
		__u64 word;

		__builtin_memcpy(&word, __builtin_assume_aligned(name->name + at, 8), sizeof(word));
		seal = rootcache_mix(seal, word);
	}
	seal = rootcache_mix_key(seal, &referent->file);
	return rootcache_mix(seal, (__u64)referent->handle << 32 | referent->kind);
}

/* For a copy of an element, which the map may have recycled halfway through the copying. */
ROOTCACHE_SHARED int rootcache_name_is_valid(const struct rootcache_name *name,
					     const struct rootcache_referent *referent, __u64 epoch)
{
	return referent->epoch == epoch && referent->seal == rootcache_name_seal(name, referent);
}

ROOTCACHE_SHARED enum rootcache_names_counter rootcache_name_outcome(__u32 kind)
{
	if (kind == ROOTCACHE_NAME_MISS)
		return ROOTCACHE_NAMES_MISSES;
	return kind == ROOTCACHE_NAME_POSITIVE ? ROOTCACHE_NAMES_HITS
					       : ROOTCACHE_NAMES_NEGATIVE_HITS;
}

#endif
