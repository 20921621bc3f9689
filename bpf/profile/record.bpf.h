/* What goes into the record: operations, and the space that files come to take or give up. */
#pragma once

#include "record_rows.bpf.h"

RECORD_TABLE(time_record_sizes, struct record_size);

/* NULL unless it is known. An inode's memory may have gone to another file. */
static __always_inline struct record_size *size_of(__u64 inode)
{
	void *table = rootcache_element(&time_record_sizes, 0);
	struct record_size *size = table ? bpf_map_lookup_elem(table, &inode) : NULL;

	return size && size->inode_hash == hash_of_inode(inode) ? size : NULL;
}

__noinline int note_size(__u64 inode, __s64 allocated)
{
	const struct record_size size = { .allocated = allocated,
					  .inode_hash = hash_of_inode(inode) };
	void *table = rootcache_element(&time_record_sizes, 0);

	if (table && bpf_map_update_elem(table, &inode, &size, BPF_NOEXIST) && !size_of(inode))
		bpf_map_update_elem(table, &inode, &size, BPF_EXIST);
	return 0;
}

/* As take_growth(), with a table of the files that have been written to. */
__noinline __s64 take_recorded_growth(const struct io *io)
{
	const struct recorded_roots *all = all_recorded();
	struct record_size *size;
	__s64 before, now;
	bool is_new;
	__u64 inode;

	if (!io || !all)
		return 0;
	inode = inode_of(io->dentry);
	now = space_in_tree(inode);
	is_new = io->operation == IO_OPEN && io->file &&
		 (FIELD(file, io->file, f_mode) & FMODE_CREATED);
	before = is_new ? 0 : io->allocated < 0 ? now : io->allocated;
	size = size_of(inode);
	if (!size && (is_new || before != now || io->operation != IO_OPEN)) {
		note_size(inode, before);
		size = size_of(inode);
	}
	if (!size)
		return now - before;
	size->dentry = io->dentry;
	size->step = all->step;
	before = __sync_lock_test_and_set(&size->allocated, now);
	return now - (is_new ? 0 : before);
}

/* For an operation that has been timed. */
__noinline int record_io(const struct io *io)
{
	struct recorded_roots *all = all_recorded();
	struct booking booking = {};
	__u32 first;

	if (!io || !all)
		return 0;
	booking.directory = directory_for(io->dentry);
	booking.verdict = io->verdict.bits;
	first = next_recorded(booking.directory, booking.verdict, 0);
	if (!first)
		return 0;
	if (may_grow(io->operation))
		booking.growth = take_recorded_growth(io);
	else if (io->operation == IO_READ && io->result > 0 && passes_page_cache(io->file))
		booking.unseen = UNSEEN_PAGE_MISS;
	if (booking.growth && !shows_holes(inode_of(io->dentry)))
		booking.unseen = UNSEEN_HOLE;
	if (io->is_served)
		all->has_served = true;
	if (io->duration_ns == NOT_TIMED)
		announce_unrecorded(device_of(io->dentry));
	book_from(first, &booking, io);
	return 0;
}

/* Space that has come to a directory with that verdict, or gone. */
__noinline int record_growth(__u64 directory, __u64 verdict, __s64 growth, __u32 unseen,
			     __u32 is_nobodys)
{
	const struct booking booking = { directory, verdict, growth, unseen, is_nobodys };

	if ((growth || unseen) && (is_nobodys || !is_daemon(bpf_get_current_task_btf())))
		book_from(next_recorded(directory, verdict, 0), &booking, NULL);
	return 0;
}

/* The space that the record believes a file to take. If it is gone, that is 0 from now on. */
__noinline __s64 recorded_space(__u64 inode, __u32 is_gone)
{
	struct record_size *size = size_of(inode);

	if (!size)
		return allocated_by(inode);
	return is_gone ? __sync_lock_test_and_set(&size->allocated, 0) : size->allocated;
}

static __always_inline void record_deletion(__u64 dentry, union rootcache_verdict verdict)
{
	if (may_be_recorded(verdict))
		record_growth(parent_of(dentry), verdict.bits,
			      -recorded_space(inode_of(dentry), true), 0, false);
}

/* One end of a move. `sign` is -1 for the directory that it has left. */
static __always_inline void record_move(__u64 dentry, __u64 directory,
					union rootcache_verdict verdict, int sign)
{
	if (may_be_recorded(verdict))
		record_growth(directory, verdict.bits,
			      sign * recorded_space(inode_of(dentry), false),
			      is_directory_at(dentry) ? UNSEEN_DIRECTORY_MOVE : 0, false);
}

/* Where the kernel does not count its moves, the vfs backend's verdicts outlast most of them. */
static __always_inline void outdate_places(void)
{
	struct recorded_roots *all = all_recorded();

	if (all && all->devices && !settings.has_rename_lock)
		rootcache_add(&all->changes, 1);
}
