/*
 * The watched files that are being written. A write is reported as it begins. Before the daemon
 * passes that on it has the file looked at, and a write that is still going on is reported again.
 */
#pragma once

#include "repeats.bpf.h"

/* Longer than a tick, so that any later write changes the modification time. */
#define INTENT_LASTS_NS 50000000
#define IDLE_NS 1000000000

struct written_file {
	__u64 inode; /* under a stacked file system, the one that holds the data */
	__u64 number;
	__u64 stamp;	/* its content_stamp(), as far as changes have been reported */
	__u64 used_ns;	/* when a hook last met it */
	__s64 intents;	/* writes that were allowed, and have not been seen to begin */
	__u64 is_fresh; /* a write was reported since it was last looked at */
	__u32 is_owed;	/* a write may have outlasted its report */
	__u32 pid;
};

/* By dentry. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MAX_WRITTEN_FILES);
	__type(key, __u64);
	__type(value, struct written_file);
} written_files SEC(".maps");

/* A write begins with the inode locked, and direct I/O is counted before that is released. */
static __always_inline bool is_being_written(const struct inode *inode)
{
	if (is_locked(inode))
		return true;
	rootcache_fence();
	return BPF_CORE_READ(inode, i_dio_count.counter);
}

/* Finds or makes its element; NULL if there is no room. */
static __always_inline struct written_file *follow_file(__u64 dentry, const struct inode *inode)
{
	struct written_file *file = bpf_map_lookup_elem(&written_files, &dentry);
	struct written_file first = { .inode = (__u64)inode,
				      .number = BPF_CORE_READ(inode, i_ino) };

	if (file && file->inode == first.inode && file->number == first.number)
		return file;
	first.stamp = content_stamp(inode);
	bpf_map_update_elem(&written_files, &dentry, &first, file ? BPF_ANY : BPF_NOEXIST);
	return bpf_map_lookup_elem(&written_files, &dentry);
}

/* For an element that was erased just as a writer may have come to it. */
__noinline int follow_again(__u64 dentry, __u64 inode)
{
	struct written_file *file = follow_file(dentry, (const void *)inode);

	if (!file)
		return announce_loss();
	file->is_owed = true;
	return 0;
}

static __always_inline bool is_still_there(__u64 dentry, const struct written_file *file)
{
	const struct inode *inode = (const void *)file->inode;

	return BPF_CORE_READ((const struct dentry *)dentry, d_inode) &&
	       BPF_CORE_READ(inode, i_ino) == file->number &&
	       BPF_CORE_READ(inode, i_writecount.counter) > 0;
}

/* The daemon's pass over the files. In a map, since the verifier would count along on the stack. */
struct review {
	__u64 now;
	__u32 files;
	bool is_for_query; /* whatever may have completed must be in the ring afterwards */
	bool is_crowded;
	bool is_unsettled;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct review);
} write_review SEC(".maps");

static __always_inline void review_file(__u64 dentry, struct written_file *file,
					struct review *review)
{
	const struct inode *inode = (const void *)file->inode;
	const __s64 idle_ns = (__s64)(review->now - file->used_ns);
	const bool was_fresh = __sync_lock_test_and_set(&file->is_fresh, 0);
	const __u64 stamp = content_stamp(inode);
	bool is_busy, reports;

	/* Its last close has told all that there was to tell. */
	if (!is_still_there(dentry, file)) {
		bpf_map_delete_elem(&written_files, &dentry);
		return;
	}
	is_busy = is_being_written(inode);
	/* If it has changed unreported, every hook on that write was skipped. */
	file->is_owed |= was_fresh ? is_busy : stamp != file->stamp;
	file->stamp = stamp;
	if (file->intents > 0 && idle_ns > INTENT_LASTS_NS) {
		file->intents = 0;
		file->is_owed = true;
	}
	reports = review->is_for_query ? file->is_owed || file->intents > 0
				       : file->is_owed && !is_busy;
	if (reports) {
		report_change(EVENT_MODIFY, dentry, file->pid);
		file->is_owed &= is_busy;
	}
	review->files++;
	if (file->is_owed || file->intents > 0) {
		review->is_unsettled = true;
	} else if (review->is_crowded && idle_ns > IDLE_NS) {
		bpf_map_delete_elem(&written_files, &dentry);
		if (is_being_written(inode))
			follow_again(dentry, (__u64)inode);
	}
}

__noinline int review_file_at(__u64 dentry)
{
	struct written_file *file = bpf_map_lookup_elem(&written_files, &dentry);
	struct review *review = rootcache_element(&write_review, 0);

	if (file && review)
		review_file(dentry, file, review);
	return 0;
}

static long each_file(void *map, const __u64 *dentry, void *file, void *unused)
{
	review_file_at(*dentry);
	return 0;
}

/* Argument: whether a query waits. Returns whether to look again soon. */
SEC("raw_tp")
int query_writes(struct bpf_raw_tracepoint_args *context)
{
	struct review *review = rootcache_element(&write_review, 0);

	if (!review)
		return QUERY_FAILED;
	*review = (struct review){ .now = bpf_ktime_get_ns(),
				   .is_for_query = context->args[0],
				   .is_crowded = review->files > MAX_WRITTEN_FILES / 2 };
	bpf_for_each_map_elem(&written_files, each_file, NULL, 0);
	return review->is_unsettled;
}
