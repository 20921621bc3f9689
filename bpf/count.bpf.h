/* Activity per root, and per process within it. */
#pragma once

#include "memo.bpf.h"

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

static __always_inline bool is_daemon_under(const struct rootcache_control *control,
					    const struct task_struct *task)
{
	const struct instance *shared;

	if ((__u32)task->tgid != control->daemon_pid)
		return false;
	shared = rootcache_element(&instance, 0);
	return shared && task->group_leader->start_time == shared->daemon_started;
}

static __always_inline bool is_daemon(const struct task_struct *task)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);

	return control && is_daemon_under(control, task);
}

static __noinline void begin_batch(struct process_batch *batch, __u32 handle, __u32 pid)
{
	struct process_activity *total = bpf_map_lookup_elem(&processes, &batch->key);

	if (total) {
		__sync_fetch_and_add(&total->operations, batch->activity.operations);
		__sync_fetch_and_add(&total->bytes, batch->activity.bytes);
		total->seen_ns = batch->activity.seen_ns;
		__builtin_memcpy(total->name, batch->activity.name, sizeof(total->name));
	} else if (batch->key.handle) {
		bpf_map_update_elem(&processes, &batch->key, &batch->activity, BPF_NOEXIST);
	}
	*batch = (struct process_batch){ .key = { handle, pid } };
	batch->activity.cgroup = bpf_get_current_cgroup_id();
}

/* The calling process's batch in that root; NULL for the daemon, which is never counted. */
static __always_inline struct process_batch *current_batch(__u32 handle)
{
	const struct task_struct *task = bpf_get_current_task_btf();
	const __u32 pid = task->tgid;
	struct process_batch *batch = rootcache_own_element(&process_batches, PROCESS_BATCHES,
							    (handle + pid) % PROCESS_BATCHES);

	if (!batch || (batch->key.handle == handle && batch->key.pid == pid))
		return batch;
	if (is_daemon(task))
		return NULL;
	begin_batch(batch, handle, pid);
	return batch;
}

static __always_inline void count_process(struct process_activity *activity, __u64 bytes)
{
	const __u64 done = activity->operations++;

	activity->bytes += bytes;
	/* Often at first, to catch the name after an exec, and then rarely. */
	if (!(done & (done - 1)) || !(done % 256)) {
		activity->seen_ns = bpf_ktime_get_ns();
		bpf_get_current_comm(activity->name, sizeof(activity->name));
	}
}

/* Counts an answer and the operation that asked for it. */
static __always_inline void count(union rootcache_verdict verdict, enum rootcache_counter counter,
				  __u64 bytes)
{
	struct rootcache_counters *counters;
	struct process_batch *batch;

	if (!verdict.handle) {
		rootcache_count(verdict);
		return;
	}
	if (!(verdict.flags & ROOTCACHE_COUNTS_IO))
		return;
	batch = current_batch(verdict.handle);
	counters = batch ? rootcache_count(verdict) : NULL;
	if (!batch || !counters)
		return;
	rootcache_add(&counters->of[ROOTCACHE_AT_MOST(counter, ROOTCACHE_COUNTERS - 1)], 1);
	if (counter == ROOTCACHE_READS)
		rootcache_add(&counters->of[ROOTCACHE_READ_BYTES], bytes);
	else if (counter == ROOTCACHE_WRITES)
		rootcache_add(&counters->of[ROOTCACHE_WRITTEN_BYTES], bytes);
	count_process(&batch->activity, bytes);
}

/* Counts an open, a read or a write, and returns the file's answer. `file` may be NULL. */
static __always_inline union rootcache_verdict
count_file(const struct file *file, bool direct, enum rootcache_counter counter, __u64 bytes)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	union rootcache_verdict verdict = rootcache_only(ROOTCACHE_NO_ROOTS_HERE);
	const struct dentry *dentry, *parent;

	if (!file || !control)
		return verdict;
	/* O_PATH only names a file; it is also how rootcache's own commands point at one. */
	if (counter == ROOTCACHE_OPENS && (ROOTCACHE_LOAD(direct, file, f_mode) & FMODE_PATH))
		return verdict;
	dentry = ROOTCACHE_LOAD(direct, file, f_path.dentry);
	parent = ROOTCACHE_LOAD(direct, dentry, d_parent);
	/* One without a parent, such as a socket's, stands for itself too. */
	if (!rootcache_is_directory(ROOTCACHE_LOAD(direct, file, f_inode), direct))
		dentry = parent;
	verdict = recall(control, dentry, direct);
	count(verdict, counter, bytes);
	return verdict;
}

/* The same for a file's bare address. Being global, it is verified once for each program. */
__noinline __u64 count_file_at(__u64 file, __u32 counter, __u64 bytes)
{
	if (CAST)
		return count_file(file ? ROOTCACHE_CAST(struct file, file) : NULL, true, counter,
				  bytes)
			.bits;
	return count_file((const struct file *)file, false, counter, bytes).bits;
}

static __always_inline __u64 count_descriptor(__u32 fd, __u32 counter, __u64 bytes)
{
	return count_file_at(file_of_descriptor(fd), counter, bytes);
}
