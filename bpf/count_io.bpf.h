/* What a backend makes of the I/O layer's operations: it counts them for their root. */
#pragma once

#define HOOK_PREFIX count_
#define TIMES_CALLS false

#include "cgroup_costs.bpf.h"
#include "count.bpf.h"
#include "io/io.bpf.h"

/* For what else the backend has to do when a file has been opened. */
static __always_inline void file_opened(const struct io *io);

static __always_inline bool is_wanted(union rootcache_verdict verdict)
{
	return verdict.flags & (ROOTCACHE_COUNTS_IO | ROOTCACHE_COUNTS_PAGES);
}

static __always_inline void announce_unplaced(void)
{
	announce_uncounted();
}

static __always_inline __s64 allocated_before(__u64 dentry, enum io_operation operation)
{
	return UNKNOWN_SIZE;
}

/* What the page cache's misses are set against. ZFS, DAX and FUSE's direct_io leave no page there.
 */
ROOTCACHE_GLOBAL int count_page_read(__u32 slot, __u64 file, __u64 dentry, __u64 bytes)
{
	const __u64 inode = inode_of(dentry);

	if (file && (FIELD(file, file, f_flags) & O_DIRECT))
		return 0;
	if (ROOTCACHE_LOAD(CAST, FIELD(inode, inode, i_mapping), nrpages) ||
	    ROOTCACHE_LOAD(CAST, FIELD(inode, inode, i_sb), s_magic) == TMPFS_MAGIC)
		return count_page_bytes(slot, COUNTER_PAGE_READ_BYTES, bytes);
	/* An AIO request has left no file to ask, but is nearly always direct. */
	if (file && bytes && is_regular(FIELD(inode, inode, i_mode)))
		count_for_root(slot, COUNTER_UNCACHED_READS, 1);
	return 0;
}

static __always_inline void take_io(struct io *io)
{
	const union rootcache_verdict verdict = io->verdict;
	struct instance *shared;

	if (io->result < 0) {
		if (verdict.flags & ROOTCACHE_COUNTS_IO)
			count_error(verdict.bits, io->operation, -io->result);
	} else if (io->operation == IO_READ) {
		count(verdict, COUNTER_READS, io->result);
		if (verdict.flags & ROOTCACHE_COUNTS_PAGES)
			count_page_read(verdict.slot, io->file, io->dentry, io->result);
	} else if (io->operation == IO_WRITE) {
		count(verdict, COUNTER_WRITES, io->result);
	} else if (io->operation == IO_OPEN) {
		count(verdict, COUNTER_OPENS, 0);
		if (io->file)
			file_opened(io);
	} else if (verdict.flags & ROOTCACHE_COUNTS_IO) {
		count_for_root(verdict.slot, COUNTER_FSYNCS + io->operation - IO_FSYNC, 1);
	}
	shared = io->is_served && is_wanted(verdict) ? rootcache_element(&instance, 0) : NULL;
	if (shared && !shared->has_served)
		shared->has_served = true;
}
