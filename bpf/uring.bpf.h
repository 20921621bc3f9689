/* io_uring reads and writes pass neither a system call of their own nor vfs_read(). */
#pragma once

#include "count.bpf.h"

enum uring_opcode {
	URING_READV = 1,
	URING_WRITEV = 2,
	URING_READ_FIXED = 4,
	URING_WRITE_FIXED = 5,
	URING_OPENAT = 18,
	URING_READ = 22,
	URING_WRITE = 23,
	URING_OPENAT2 = 28,
	URING_SPLICE = 30,
	URING_RENAMEAT = 35,
	URING_READV_FIXED = 60,
	URING_WRITEV_FIXED = 61,
};

/* ROOTCACHE_READS, ROOTCACHE_WRITES, or ROOTCACHE_COUNTERS for any other request. */
static __always_inline enum rootcache_counter uring_counter(__u8 opcode)
{
	switch (opcode) {
	case URING_READ:
	case URING_READV:
	case URING_READ_FIXED:
	case URING_READV_FIXED:
		return ROOTCACHE_READS;
	case URING_WRITE:
	case URING_WRITEV:
	case URING_WRITE_FIXED:
	case URING_WRITEV_FIXED:
		return ROOTCACHE_WRITES;
	default:
		return ROOTCACHE_COUNTERS;
	}
}

/* Counts a completed request if it is a read or a write. */
static __always_inline void count_uring_transfer(const struct io_kiocb *request)
{
	enum rootcache_counter counter = uring_counter(BPF_CORE_READ(request, opcode));
	__s32 result;

	if (counter == ROOTCACHE_COUNTERS)
		return;
	result = BPF_CORE_READ(request, cqe.res);
	if (result >= 0)
		count_file_at((__u64)BPF_CORE_READ(request, file), counter, result);
}
