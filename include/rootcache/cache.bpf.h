/* One lookup: the front table, then the hash map, then a walk that fills both. */
#ifndef ROOTCACHE_CACHE_BPF_H
#define ROOTCACHE_CACHE_BPF_H

#include "walk.bpf.h"

#define ROOTCACHE_CHURN_HIGH 8

static __always_inline union rootcache_verdict rootcache_only(__u16 flags)
{
	return (union rootcache_verdict){ .flags = flags };
}

/*
 * When every rename on the machine ends an epoch, entries die before their second use, and the
 * hash map's locked updates would make the cache slower than none. The front table still pays.
 */
static __always_inline bool rootcache_is_churning(const struct rootcache_control *control)
{
	struct rootcache_cpu *cpu = rootcache_element(&rootcache_cpu, 0);
	__u64 epoch = control->epoch & ~ROOTCACHE_EPOCH_BUSY;

	if (!cpu)
		return false;
	if (cpu->seen_epoch == epoch)
		cpu->churn -= cpu->churn > 0;
	else if (cpu->churn < 2ULL * ROOTCACHE_CHURN_HIGH)
		cpu->churn += 2;
	cpu->seen_epoch = epoch;
	return cpu->churn > ROOTCACHE_CHURN_HIGH;
}

/* The record of a mounted file system that has marks, or NULL. */
static __always_inline const struct rootcache_filesystem *
rootcache_filesystem_of(const struct super_block *sb, __u32 device)
{
	const struct rootcache_filesystem *fs =
		bpf_map_lookup_elem(&rootcache_filesystems, &device);

	return fs && !fs->unmounted && fs->superblock == (__u64)sb ? fs : NULL;
}

/* Every walk is counted, whichever hook needed it. */
static __always_inline void rootcache_count_walk(union rootcache_verdict verdict, bool was_stale)
{
	struct rootcache_counters *counters = rootcache_element(&rootcache_counters, verdict.slot);
	struct rootcache_cpu *cpu = rootcache_element(&rootcache_cpu, 0);

	if (!cpu || !counters)
		return;
	if (verdict.flags & ROOTCACHE_UNSURE)
		rootcache_add(&cpu->unknown, 1);
	else
		rootcache_add(was_stale ? &cpu->stale : &cpu->misses, 1);
	if (verdict.handle)
		rootcache_add(&counters->of[ROOTCACHE_MISSES], 1);
}

/* What the front table could not answer. */
struct rootcache_question {
	__u64 directory; /* a dentry */
	__u64 epoch;
	struct rootcache_key key;
	bool has_key; /* if not, the cache is left alone */
	bool was_stale;
};

ROOTCACHE_GLOBAL __u64 rootcache_resolve(struct rootcache_question *question)
{
	struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const bool direct = ROOTCACHE_CAN_CAST;
	const struct rootcache_filesystem *fs;
	struct rootcache_walk walk = {};
	const struct super_block *sb;
	struct rootcache_key key;
	bool use_entries;
	bool cacheable;

	if (!question || !control)
		return rootcache_only(ROOTCACHE_UNSURE | ROOTCACHE_NO_ROOTS_HERE).bits;
	key = question->key;
	walk.epoch = question->epoch;
	use_entries = question->has_key && !rootcache_is_churning(control);
	if (use_entries) {
		enum rootcache_found found = rootcache_entry_get(&key, walk.epoch, &walk.verdict);

		if (found == ROOTCACHE_VALID) {
			rootcache_front_put(control, &key, walk.epoch, walk.verdict);
			return walk.verdict.bits;
		}
		question->was_stale |= found == ROOTCACHE_OUTDATED;
	}

	walk.start = question->directory;
	sb = ROOTCACHE_LOAD(direct, ROOTCACHE_CAST(struct dentry, walk.start), d_sb);
	walk.device = ROOTCACHE_LOAD(direct, sb, s_dev);
	walk.magic = ROOTCACHE_LOAD(direct, sb, s_magic);
	fs = rootcache_filesystem_of(sb, walk.device);
	if (!fs)
		return rootcache_only(ROOTCACHE_NO_ROOTS_HERE).bits;
	cacheable = fs->cacheable & question->has_key;
	walk.use_front = use_entries & cacheable;
	if (rootcache_walk_up(&walk) && cacheable) {
		rootcache_front_put(control, &key, walk.epoch, walk.verdict);
		if (use_entries)
			rootcache_entry_put(&key, walk.epoch, walk.verdict);
	}
	rootcache_count_walk(walk.verdict, question->was_stale);
	walk.verdict.flags |= ROOTCACHE_WALKED;
	return walk.verdict.bits;
}

/* Entries are directories: anything else is answered through the parent of the name it came by. */
static __always_inline bool rootcache_answers_itself(const struct inode *inode, __u32 magic,
						     bool direct)
{
	return rootcache_is_directory(inode, direct) &&
	       (magic != ROOTCACHE_BTRFS_MAGIC ||
		ROOTCACHE_LOAD(direct, inode, i_ino) != ROOTCACHE_BTRFS_PLACEHOLDER);
}

/* The answer for a dentry. `direct` as for ROOTCACHE_LOAD(). A hit is not counted. */
static __always_inline union rootcache_verdict rootcache_lookup(const struct dentry *dentry,
								bool direct)
{
	struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const struct super_block *sb = ROOTCACHE_LOAD(direct, dentry, d_sb);
	const __u32 device = ROOTCACHE_LOAD(direct, sb, s_dev);
	enum rootcache_found found = ROOTCACHE_ABSENT;
	struct rootcache_question question;
	union rootcache_verdict verdict;
	struct rootcache_bucket *bucket;
	const struct inode *inode;
	struct rootcache_key key = {};
	bool has_key;
	__u32 magic;
	__u64 epoch;

	if (!control || ROOTCACHE_ONCE(control->live) != ROOTCACHE_LAYOUT || !sb)
		return rootcache_only(ROOTCACHE_UNSURE | ROOTCACHE_NO_ROOTS_HERE);
	bucket = rootcache_bucket_of(control, device);
	if (!bucket->marks)
		return rootcache_only(ROOTCACHE_NO_ROOTS_HERE);

	epoch = rootcache_epoch(control, bucket);
	magic = ROOTCACHE_LOAD(direct, sb, s_magic);
	inode = ROOTCACHE_LOAD(direct, dentry, d_inode);
	if (!rootcache_answers_itself(inode, magic, direct)) {
		const struct dentry *parent = ROOTCACHE_LOAD(direct, dentry, d_parent);

		/* Without a parent, the walk finds it disconnected. */
		inode = parent == dentry ? NULL : ROOTCACHE_LOAD(direct, parent, d_inode);
		dentry = parent;
	}
	has_key = inode && control->front_slots && !(epoch & ROOTCACHE_EPOCH_BUSY) &&
		  !rootcache_is_dead(inode, direct);
	if (has_key) {
		rootcache_key_of(control, inode, device, magic, &key, direct);
		found = rootcache_front_get(control, &key, epoch, &verdict);
		if (found == ROOTCACHE_VALID)
			return verdict;
	}
	__builtin_memset(&question, 0, sizeof(question));
	question.directory = (__u64)dentry;
	question.epoch = epoch;
	question.key = key;
	question.has_key = has_key;
	question.was_stale = found == ROOTCACHE_OUTDATED;
	verdict.bits = rootcache_resolve(&question);
	return verdict;
}

/* The same for an address whose type the verifier may not know. */
static __always_inline union rootcache_verdict rootcache_lookup_any(const struct dentry *dentry)
{
	return rootcache_lookup(ROOTCACHE_CAST(struct dentry, dentry), ROOTCACHE_CAN_CAST);
}

/* Counts an answer if it was a hit. Returns its root's counters, or NULL if it has none. */
static __always_inline struct rootcache_counters *rootcache_count(union rootcache_verdict verdict)
{
	const bool hit = !(verdict.flags & (ROOTCACHE_WALKED | ROOTCACHE_NO_ROOTS_HERE));
	struct rootcache_counters *counters;

	if (!verdict.handle) {
		struct rootcache_cpu *cpu = hit ? rootcache_element(&rootcache_cpu, 0) : NULL;

		if (cpu)
			rootcache_add(&cpu->hits_outside, 1);
		return NULL;
	}
	counters = rootcache_element(&rootcache_counters, verdict.slot);
	if (counters && hit)
		rootcache_add(&counters->of[ROOTCACHE_HITS], 1);
	return counters;
}

#endif
