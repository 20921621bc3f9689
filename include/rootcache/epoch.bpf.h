/* The epoch: cached answers count only under the one that they were stored with. */
#ifndef ROOTCACHE_EPOCH_BPF_H
#define ROOTCACHE_EPOCH_BPF_H

#include "key.bpf.h"

/* The kernel's own count. It rises by 2 for each move of a dentry, and is odd during one. */
static __always_inline __u32 rootcache_moves(const struct rootcache_control *control)
{
	const struct seqcount *count = ROOTCACHE_CAST(struct seqcount, control->rename_lock);

	return ROOTCACHE_LOAD(ROOTCACHE_CAN_CAST, count, sequence);
}

/* It is busy while the kernel has counted a move that the epochs do not yet account for. */
static __always_inline __u64 rootcache_epoch(struct rootcache_control *control,
					     struct rootcache_bucket *bucket)
{
	__u64 is_behind = 0;

	if (control->rename_lock) {
		is_behind = ROOTCACHE_ONCE(control->accounted_moves) != rootcache_moves(control);
		rootcache_fence();
	}
	return (ROOTCACHE_ONCE(control->epoch) + ROOTCACHE_ONCE(bucket->epoch)) | is_behind;
}

static __always_inline void rootcache_invalidate(struct rootcache_control *control, __u64 *epoch,
						 __u32 cause)
{
	__sync_fetch_and_add(epoch, ROOTCACHE_EPOCH_STEP);
	rootcache_fence();
	__sync_fetch_and_add(&control->generation, 1);
	__sync_fetch_and_add(
		&control->invalidations[ROOTCACHE_AT_MOST(cause, ROOTCACHE_CAUSES - 1)], 1);
}

/* Whoever first meets moves that no hook has judged ends all answers, and so accounts for them. */
ROOTCACHE_GLOBAL int rootcache_account_for_moves(void)
{
	struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	__u64 accounted;
	__u32 moves;

	if (!control || !control->rename_lock)
		return 0;
	moves = rootcache_moves(control);
	rootcache_fence();
	accounted = ROOTCACHE_ONCE(control->accounted_moves);
	rootcache_fence();
	if (moves == accounted || (moves & 1) || moves != rootcache_moves(control))
		return 0;
	rootcache_invalidate(control, &control->epoch, ROOTCACHE_CAUSE_UNJUDGED);
	rootcache_fence();
	__sync_val_compare_and_swap(&control->accounted_moves, accounted, moves);
	return 0;
}

/*
 * Added to the epoch, it keeps answers from passing to the next user of a device number, even if
 * nothing saw the unmount. The verifier takes the difference of two pointers for a number.
 */
static __always_inline __u64 rootcache_mount_stamp(const struct super_block *sb, bool direct)
{
	__u64 stamp = (__u64)ROOTCACHE_LOAD(direct, sb, s_root);

	asm volatile("%0 -= %1" : "+r"(stamp) : "r"(sb));
	return stamp << 32;
}

#endif
