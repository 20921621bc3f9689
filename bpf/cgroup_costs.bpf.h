/* Each cgroup's part in a root's latency and page-cache figures. */
#pragma once

#include "cgroups.bpf.h"
#include "counters.bpf.h"

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, COSTS_CAPACITY);
	__type(key, struct costs_key);
	__type(value, struct cgroup_costs);
} cgroup_costs SEC(".maps");

static const struct cgroup_costs no_costs;

/* The calling process's in that root; NULL if there is no room, which leaves it to the rest. */
static __always_inline struct cgroup_costs *callers_costs(__u32 slot)
{
	const struct costs_key key = { handle_of_slot(slot), bpf_get_current_cgroup_id() };
	struct cgroup_costs *costs = bpf_map_lookup_elem(&cgroup_costs, &key);

	note_worker(slot, worker_of(bpf_get_current_task()));
	if (!costs) {
		note_callers_cgroup();
		if (!bpf_map_update_elem(&cgroup_costs, &key, &no_costs, BPF_NOEXIST))
			announce_group();
		costs = bpf_map_lookup_elem(&cgroup_costs, &key);
	}
	if (costs)
		costs->seen_ns = bpf_ktime_get_ns();
	return costs;
}

/* `counter` is COUNTER_PAGE_MISS_BYTES or COUNTER_PAGE_READ_BYTES. */
__noinline int count_page_bytes(__u32 slot, __u32 counter, __u64 bytes)
{
	struct counters *counters = counters_of(slot);
	struct cgroup_costs *costs;

	if (!counters || is_daemon(bpf_get_current_task_btf()))
		return 0;
	costs = callers_costs(slot);
	if (costs)
		rootcache_add(
			&costs->page_bytes[ROOTCACHE_AT_MOST(counter - COUNTER_PAGE_MISS_BYTES, 1)],
			bytes);
	add_to_counter(counters, counter, bytes);
	return 0;
}
