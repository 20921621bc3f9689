/* The two levels that hold answers: a direct-mapped table per CPU, and the hash map behind it. */
#ifndef ROOTCACHE_STORE_BPF_H
#define ROOTCACHE_STORE_BPF_H

#include "epoch.bpf.h"

enum rootcache_found {
	ROOTCACHE_ABSENT,
	ROOTCACHE_OUTDATED,
	ROOTCACHE_VALID
};

static __always_inline struct rootcache_front_slot *
rootcache_front_slot_of(const struct rootcache_control *control, const struct rootcache_key *key)
{
	__u64 hash = (key->inode + key->device + key->volume) * 0x9e3779b97f4a7c15ULL;

	return rootcache_own_element(&rootcache_front, control->front_slots,
				     hash >> 40 & (control->front_slots - 1));
}

/* Only this CPU touches the slot, but a reader or a writer may be preempted by the other. */
static __always_inline enum rootcache_found
rootcache_front_get(const struct rootcache_control *control, const struct rootcache_key *key,
		    __u64 epoch, union rootcache_verdict *verdict)
{
	struct rootcache_front_slot *slot = rootcache_front_slot_of(control, key);
	__u64 sequence;

	if (!slot)
		return ROOTCACHE_ABSENT;
	sequence = ROOTCACHE_ONCE(slot->sequence);
	asm volatile("" ::: "memory");
	if (!rootcache_same_key(&slot->key, key))
		return ROOTCACHE_ABSENT;
	if (slot->epoch != epoch)
		return ROOTCACHE_OUTDATED;
	verdict->bits = slot->verdict.bits;
	asm volatile("" ::: "memory");
	if (ROOTCACHE_ONCE(slot->sequence) != (sequence & ~1ULL))
		return ROOTCACHE_ABSENT;
	return ROOTCACHE_VALID;
}

static __always_inline void rootcache_front_put(const struct rootcache_control *control,
						const struct rootcache_key *key, __u64 epoch,
						union rootcache_verdict verdict)
{
	struct rootcache_front_slot *slot = rootcache_front_slot_of(control, key);
	__u64 sequence;

	if (!slot)
		return;
	sequence = ROOTCACHE_ONCE(slot->sequence) & ~1ULL;
	if (__sync_val_compare_and_swap(&slot->sequence, sequence, sequence + 1) != sequence)
		return;
	slot->key = *key;
	slot->epoch = epoch;
	slot->verdict = verdict;
	asm volatile("" ::: "memory");
	ROOTCACHE_ONCE(slot->sequence) = sequence + 2;
}

static __always_inline __u64 rootcache_seal(const struct rootcache_key *key,
					    const struct rootcache_entry *entry)
{
	return rootcache_mix(rootcache_mix_key(entry->epoch, key), entry->verdict.bits);
}

static __always_inline enum rootcache_found
rootcache_entry_get(const struct rootcache_key *key, __u64 epoch, union rootcache_verdict *verdict)
{
	struct rootcache_entry *shared = bpf_map_lookup_elem(&rootcache_entries, key);
	struct rootcache_entry copy;

	if (!shared)
		return ROOTCACHE_ABSENT;
	copy.epoch = ROOTCACHE_ONCE(shared->epoch);
	copy.verdict.bits = ROOTCACHE_ONCE(shared->verdict.bits);
	if (copy.epoch != epoch)
		return ROOTCACHE_OUTDATED;
	if (ROOTCACHE_ONCE(shared->seal) != rootcache_seal(key, &copy))
		return ROOTCACHE_ABSENT;
	*verdict = copy.verdict;
	return ROOTCACHE_VALID;
}

static __always_inline void rootcache_entry_put(const struct rootcache_key *key, __u64 epoch,
						union rootcache_verdict verdict)
{
	struct rootcache_entry entry = { .epoch = epoch, .verdict = verdict };

	entry.seal = rootcache_seal(key, &entry);
	/* A failed update costs one more walk and nothing else. */
	bpf_map_update_elem(&rootcache_entries, key, &entry, BPF_ANY);
}

#endif
