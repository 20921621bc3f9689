/* The histograms of durations: each root's, and each cgroup's in it. */
#pragma once

#include "cgroup_costs.bpf.h"

#include "profile.h"

__noinline __u32 bucket_for(__u64 duration_ns)
{
	__u64 rest = duration_ns >> (LATENCY_FIRST_POWER - 1) | 1;
	__u32 bucket = 0;

#pragma unroll
	for (__u32 shift = 32; shift; shift /= 2) {
		if (rest >> shift) {
			rest >>= shift;
			bucket += shift;
		}
	}
	return bucket;
}

static __always_inline void add_duration(struct latency_histograms *histograms, __u32 operation,
					 __u32 bucket, __u64 duration_ns)
{
	typeof(&histograms->of[0]) histogram =
		&histograms->of[ROOTCACHE_AT_MOST(operation, TIMED_OPERATIONS - 1)];

	rootcache_add(&histogram->sum_ns, duration_ns);
	rootcache_add(&histogram->buckets[ROOTCACHE_AT_MOST(bucket, LATENCY_BUCKETS - 1)], 1);
}

__noinline int add_latency(__u32 slot, __u32 operation, __u64 duration_ns)
{
	const __u64 key = (__u64)handle_of_slot(slot) * LATENCY_SHARDS +
			  bpf_get_smp_processor_id() % LATENCY_SHARDS;
	struct latency_histograms *histograms = bpf_map_lookup_elem(&latencies, &key);
	const __u32 bucket = bucket_for(duration_ns);
	struct cgroup_costs *costs;

	if (!histograms) {
		bpf_map_update_elem(&latencies, &key, &no_costs.latency, BPF_NOEXIST);
		histograms = bpf_map_lookup_elem(&latencies, &key);
	}
	if (!histograms || duration_ns == NOT_TIMED) {
		announce_uncounted();
		return 0;
	}
	costs = callers_costs(slot);
	if (costs)
		add_duration(&costs->latency, operation, bucket, duration_ns);
	add_duration(histograms, operation, bucket, duration_ns);
	return 0;
}
