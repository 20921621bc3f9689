/* Who is busy in each root: by process, by program and by cgroup. */
#pragma once

#include "cgroups.bpf.h"
#include "counters.bpf.h"

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, PROCESS_CAPACITY);
	__type(key, struct process_key);
	__type(value, struct process_activity);
} processes SEC(".maps");

/* A hash lookup per operation would cost more than the answer, so each CPU collects first. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, PROCESS_BATCHES);
	__type(key, __u32);
	__type(value, struct process_batch);
} process_batches SEC(".maps");

/* Unlike a process, a group is forgotten only by the daemon, so its totals are exact. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, GROUP_CAPACITY);
	__type(key, struct group_key);
	__type(value, struct group_activity);
} groups SEC(".maps");

static __always_inline void add_to_group(const struct group_key *key,
					 const struct group_activity *more)
{
	struct group_activity *total = bpf_map_lookup_elem(&groups, key);

	if (!total && !bpf_map_update_elem(&groups, key, more, BPF_NOEXIST)) {
		announce_group();
		return;
	}
	total = total ?: bpf_map_lookup_elem(&groups, key);
	if (!total)
		return;
	rootcache_add(&total->operations, more->operations);
	rootcache_add(&total->read_bytes, more->read_bytes);
	rootcache_add(&total->written_bytes, more->written_bytes);
	if (total->seen_ns < more->seen_ns)
		total->seen_ns = more->seen_ns;
}

static __always_inline void add_to_process(const struct process_batch *batch,
					   const struct group_activity *more)
{
	const struct process_key key = batch->key;
	struct process_activity *total = bpf_map_lookup_elem(&processes, &key);
	struct process_activity first = { .operations = more->operations,
					  .bytes = more->read_bytes + more->written_bytes,
					  .seen_ns = more->seen_ns,
					  .cgroup = batch->cgroup,
					  .worker = batch->worker };

	__builtin_memcpy(first.name, batch->name, sizeof(first.name));
	if (!total) {
		bpf_map_update_elem(&processes, &key, &first, BPF_NOEXIST);
		return;
	}
	if (total->worker != first.worker)
		total->worker = 0;
	rootcache_add(&total->operations, first.operations);
	rootcache_add(&total->bytes, first.bytes);
	if (total->seen_ns > first.seen_ns)
		return;
	total->seen_ns = first.seen_ns;
	total->cgroup = first.cgroup;
	__builtin_memcpy(total->name, first.name, sizeof(total->name));
}

/* From any CPU, while its owner goes on counting. */
__noinline int empty_batch(struct process_batch *batch)
{
	struct group_activity taken;
	struct group_key key = {};

	if (!batch || !batch->key.handle)
		return 0;
	key.handle = batch->key.handle;
	taken.operations = __sync_lock_test_and_set(&batch->activity.operations, 0);
	taken.read_bytes = __sync_lock_test_and_set(&batch->activity.read_bytes, 0);
	taken.written_bytes = __sync_lock_test_and_set(&batch->activity.written_bytes, 0);
	taken.seen_ns = batch->activity.seen_ns;
	if (!(taken.operations | taken.read_bytes | taken.written_bytes))
		return 0;
	add_to_process(batch, &taken);
	__builtin_memcpy(key.program, batch->name, sizeof(key.program));
	add_to_group(&key, &taken);
	key = (struct group_key){ .handle = key.handle,
				  .is_cgroup = true,
				  .cgroup = batch->cgroup };
	add_to_group(&key, &taken);
	return 0;
}

/* Its root, and where that is counted. */
static __always_inline __u64 place_in(union rootcache_verdict verdict)
{
	return verdict.bits << 16;
}

/* Returns false for the daemon, which is never counted. */
__noinline int begin_batch(struct process_batch *batch, __u64 bits)
{
	const struct task_struct *task = bpf_get_current_task_btf();
	const union rootcache_verdict verdict = { .bits = bits };
	__u64 cgroup;

	if (!batch || is_daemon(task))
		return false;
	empty_batch(batch);
	batch->key = (struct process_key){ handle_of_slot(verdict.slot), callers_pid() };
	batch->place = place_in(verdict);
	batch->worker = worker_of(bpf_get_current_task());
	note_worker(verdict.slot, batch->worker);
	batch->tgid = task->tgid;
	batch->image = image_of(task);
	cgroup = bpf_get_current_cgroup_id();
	if (batch->cgroup != cgroup) {
		batch->cgroup = cgroup;
		note_callers_cgroup();
	}
	copy_program_name(bpf_get_current_task(), batch->name);
	return true;
}

/* The calling process's batch in that root; NULL for the daemon. */
static __always_inline struct process_batch *current_batch(union rootcache_verdict verdict)
{
	const struct task_struct *task = bpf_get_current_task_btf();
	const __u32 pid = task->tgid;
	struct process_batch *batch = rootcache_own_element(
		&process_batches, PROCESS_BATCHES, (verdict.handle + pid) % PROCESS_BATCHES);

	if (!batch || (batch->place == place_in(verdict) && batch->tgid == pid &&
		       batch->image == image_of(task)))
		return batch;
	return begin_batch(batch, verdict.bits) ? batch : NULL;
}

static __always_inline void count_process(struct group_activity *activity, enum counter counter,
					  __u64 bytes)
{
	const __u64 done = activity->operations;

	rootcache_add(&activity->operations, 1);
	if (counter == COUNTER_READS)
		rootcache_add(&activity->read_bytes, bytes);
	else if (counter == COUNTER_WRITES)
		rootcache_add(&activity->written_bytes, bytes);
	/* Often at first, and then rarely. */
	if (!(done & (done - 1)) || !(done % 256))
		activity->seen_ns = bpf_ktime_get_ns();
}

static long empty_each_batch(void *map, const __u32 *index, struct process_batch *batch,
			     void *unused)
{
	empty_batch(batch);
	return 0;
}

static __always_inline void empty_batches(void)
{
	bpf_for_each_map_elem(&process_batches, empty_each_batch, NULL, 0);
}
