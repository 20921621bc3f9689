/* Sending the sums of a profile's entries. */
#pragma once

#include "hand_out.bpf.h"

#define BPF_RB_AVAIL_DATA 0
#define BPF_RB_RING_SIZE 1

/* Returns 1 if the ring is half full. The other half is for the names that come meanwhile. */
__noinline int send_sums(__u32 index, __u64 id)
{
	void *ring = rootcache_element(&time_rings, index);
	struct hot_entry *entry = entry_of(index, id);
	struct profile *profile = profile_at(index);
	struct errors_record errors;
	struct sums_record sums;

	if (!ring || !entry || !profile || entry->round == profile->round)
		return 0;
	profile->has_more = bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA) >
			    bpf_ringbuf_query(ring, BPF_RB_RING_SIZE) / 2;
	if (profile->has_more)
		return 1;
	if (entry->kind == HOT_ERROR_KIND) {
		errors = entry->errors;
		errors.type = RECORD_ERRORS;
		errors.count = entry->figures.of[HOT_ERRORS];
		profile->has_more =
			!!bpf_ringbuf_output(ring, &errors, sizeof(errors), BPF_RB_NO_WAKEUP);
	} else {
		sums.type = RECORD_SUMS;
		sums.unused = 0;
		sums.id = id;
		__builtin_memcpy(sums.of, entry->figures.of, sizeof(sums.of));
		profile->has_more =
			!!bpf_ringbuf_output(ring, &sums, sizeof(sums), BPF_RB_NO_WAKEUP);
	}
	if (!profile->has_more)
		entry->round = profile->round;
	return profile->has_more;
}

static long send_each(void *table, const __u64 *id, void *unused, const __u32 *index)
{
	return rootcache_stop_if(send_sums(*index, *id));
}

/* Argument: a profile. Sends the sums that its round has not had, until it says that it has more.
 */
SEC("raw_tp")
int query_profile_sums(struct bpf_raw_tracepoint_args *context)
{
	__u32 index = context->args[0];
	void *table = rootcache_element(&time_tables, index);

	if (table)
		bpf_for_each_map_elem(table, send_each, &index, 0);
	return 0;
}
