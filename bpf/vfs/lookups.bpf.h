/*
 * The kernel's own dentry cache. lookup_fast() is static and its signature drifts, so these hook
 * the two exported functions that it, and every other lookup, goes through.
 */
#pragma once

#include "hooks.bpf.h"

static __always_inline int looked_up(void *context, const struct dentry *parent)
{
	union rootcache_verdict verdict = rootcache_lookup(parent, TYPED);
	struct rootcache_counters *counters;
	const struct dentry *found;

	if (!verdict.handle || is_daemon(bpf_get_current_task_btf()))
		return 0;
	/* Not counted as a hit: a path's components would flatter the hit rate. */
	counters = rootcache_counters_of(verdict.slot);
	if (!counters)
		return 0;
	found = (const struct dentry *)return_value(context);
	rootcache_add(&counters->of[ROOTCACHE_LOOKUPS], 1);
	if (!found)
		rootcache_add(&counters->of[ROOTCACHE_DENTRY_MISSES], 1);
	else if (ROOTCACHE_LOAD(CAST, ROOTCACHE_CAST(struct dentry, found), d_inode))
		rootcache_add(&counters->of[ROOTCACHE_DENTRY_HITS], 1);
	else
		rootcache_add(&counters->of[ROOTCACHE_DENTRY_NEGATIVE_HITS], 1);
	return 0;
}

SEC("fexit/__d_lookup_rcu")
int BPF_PROG(on_lockless_lookup, struct dentry *parent)
{
	return looked_up(ctx, parent);
}

SEC("fexit/__d_lookup")
int BPF_PROG(on_locked_lookup, struct dentry *parent)
{
	return looked_up(ctx, parent);
}
