/* Counting operations for their root. */
#pragma once

#include "counters.bpf.h"
#include "processes.bpf.h"
#include "shortcut.bpf.h"

/* Counts an answer and the operation that asked for it. */
static __always_inline void count(union rootcache_verdict verdict, enum counter counter,
				  __u64 bytes)
{
	struct process_batch *batch;
	struct counters *counters;

	if (!verdict.handle) {
		rootcache_count(verdict);
		return;
	}
	if (!(verdict.flags & ROOTCACHE_COUNTS_IO))
		return;
	batch = current_batch(verdict);
	counters = batch ? (void *)rootcache_count(verdict) : NULL;
	if (!batch || !counters)
		return;
	/* First, so that a root's total never holds work that its groups have yet to get. */
	count_process(&batch->activity, counter, bytes);
	add_to_counter(counters, counter, 1);
	if (counter == COUNTER_READS)
		rootcache_add(&counters->of[COUNTER_READ_BYTES], bytes);
	else if (counter == COUNTER_WRITES)
		rootcache_add(&counters->of[COUNTER_WRITTEN_BYTES], bytes);
}

/* Off the hot paths. */
__noinline int count_one(__u64 bits, __u32 counter)
{
	count((union rootcache_verdict){ .bits = bits }, counter, 0);
	return 0;
}

/* The root's total is exact even when there is no more room for the kinds. */
__noinline int count_error(__u64 bits, __u32 operation, __u32 number)
{
	const union rootcache_verdict verdict = { .bits = bits };
	const struct error_key key = { handle_of_slot(verdict.slot), operation, number };
	const __u64 none = 0;
	__u64 *total;

	if (is_daemon(bpf_get_current_task_btf()))
		return 0;
	count_for_root(verdict.slot, COUNTER_ERRORS, 1);
	total = bpf_map_lookup_elem(&errors, &key);
	if (!total) {
		bpf_map_update_elem(&errors, &key, &none, BPF_NOEXIST);
		total = bpf_map_lookup_elem(&errors, &key);
	}
	if (total)
		rootcache_add(total, 1);
	return 0;
}
