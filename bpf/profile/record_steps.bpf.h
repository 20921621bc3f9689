/* The programs that end a step of the record, which the daemon runs. */
#pragma once

#include "record.bpf.h"

/* For how many steps an unused file's size is kept, and for how many if the table is filling up. */
#define SIZE_LIFE 360
#define SHORT_SIZE_LIFE 2

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct record_batch);
} time_record_batch SEC(".maps");

/* Stores to a mapping take space, and xfs gives back at a close what it has set aside. */
static long review_size(void *table, const __u64 *inode, struct record_size *size,
			const __u32 *life)
{
	struct recorded_roots *all = all_recorded();
	__u64 dentry = size->dentry;
	__s64 growth;

	if (!all || !dentry)
		return 0;
	/* A file from O_TMPFILE gets its name, and with that its space, under another dentry. */
	if (inode_of(dentry) != *inode)
		dentry = size->dentry = (__u64)first_alias((const void *)*inode);
	if (all->step - size->step > *life || size->inode_hash != hash_of_inode(*inode) ||
	    !dentry || inode_of(dentry) != *inode) {
		bpf_map_delete_elem(table, inode);
		return 0;
	}
	all->size_count++;
	/* One that is being written is left to its writer, whose growth that is. */
	if (space_in_tree(*inode) == size->allocated || exclusive_locker((const void *)*inode))
		return 0;
	growth = space_in_tree(*inode);
	growth -= __sync_lock_test_and_set(&size->allocated, growth);
	record_growth(parent_of(dentry), verdict_bits(dentry), growth, 0, true);
	return 0;
}

SEC("raw_tp")
int query_record_sizes(struct bpf_raw_tracepoint_args *context)
{
	void *table = rootcache_element(&time_record_sizes, 0);
	struct recorded_roots *all = all_recorded();
	__u32 life;

	if (!table || !all)
		return 0;
	life = all->size_count > RECORD_SIZES / 2 ? SHORT_SIZE_LIFE : SIZE_LIFE;
	all->size_count = 0;
	bpf_for_each_map_elem(table, review_size, &life, 0);
	return 0;
}

static __always_inline long drain(void *table, const __u64 *key, const void *entry, __u32 size,
				  __u64 step)
{
	struct record_batch *batch = rootcache_element(&time_record_batch, 0);

	if (!batch || batch->size > RECORD_BATCH_SIZE)
		return 1;
	if ((*key ^ step) & 1)
		return 0;
	bpf_probe_read_kernel(&batch->entries[ROOTCACHE_AT_MOST(batch->size, RECORD_BATCH_SIZE)],
			      ROOTCACHE_AT_MOST(size, sizeof(struct record_name)), entry);
	batch->size += size;
	bpf_map_delete_elem(table, key);
	return 0;
}

static long drain_row(void *table, const __u64 *key, const void *row, const __u64 *step)
{
	return drain(table, key, row, sizeof(struct record_row), *step);
}

static long drain_name(void *table, const __u64 *key, const void *name, const __u64 *step)
{
	return drain(table, key, name, record_name_size(name), *step);
}

/* Arguments: an enum record_table, and a step that has ended. Moves a batch of its entries. */
SEC("raw_tp")
int query_record_drain(struct bpf_raw_tracepoint_args *context)
{
	void *rows = rootcache_element(&time_record_rows, 0);
	void *names = rootcache_element(&time_record_names, 0);
	__u64 step = context->args[1];

	if (rows && context->args[0] == RECORD_ROWS)
		bpf_for_each_map_elem(rows, drain_row, &step, 0);
	if (names && context->args[0] == RECORD_NAMES)
		bpf_for_each_map_elem(names, drain_name, &step, 0);
	return 0;
}
