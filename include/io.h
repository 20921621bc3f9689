/* The operations that are counted, timed and traced, and the kinds of access that may go unseen. */
#pragma once

enum io_operation {
	IO_OPEN,
	IO_READ,
	IO_WRITE,
	IO_FSYNC,
	TIMED_OPERATIONS, /* those before have a histogram */
	IO_TRUNCATE = TIMED_OPERATIONS,
	IO_FALLOCATE,
	IO_FAULT,
	IO_CREATE,
	IO_UNLINK,
	IO_RENAME,
	IO_OPERATIONS,
	IO_PAGE_MISS = IO_OPERATIONS /* no call, but bytes that came into the page cache */
};

#define IO_BIT(operation) (1U << IO_##operation)
#define IO_CHANGES (IO_BIT(CREATE) | IO_BIT(UNLINK) | IO_BIT(RENAME))

/* Bucket i takes what is shorter than 2^(i + LATENCY_FIRST_POWER) ns; the last takes the rest. */
#define LATENCY_BUCKETS 30
#define LATENCY_FIRST_POWER 8

/* user/stats/unseen.c says what each means. */
enum unseen_kind {
	UNSEEN_MMAP = 1 << 0,
	UNSEEN_FAULT = 1 << 1,
	UNSEEN_REFLINK = 1 << 2,
	UNSEEN_SHEBANG = 1 << 3,
	UNSEEN_URING_UNPOSTED = 1 << 4,
	UNSEEN_KERNEL_THREAD = 1 << 5,
	UNSEEN_FAILED_OPEN = 1 << 6,
	UNSEEN_FAILED_CHANGE = 1 << 7,
	UNSEEN_TRUNCATE_BY_PATH = 1 << 8,
	UNSEEN_PAGE_MISS = 1 << 9,
	UNSEEN_HOLE = 1 << 10,
	UNSEEN_REMOVAL = 1 << 11,
	UNSEEN_DIRECTORY_MOVE = 1 << 12,
	UNSEEN_CHANGE = 1 << 13,
	UNSEEN_HIDDEN = 1 << 14,
	UNSEEN_OVERLAY_PAGES = 1 << 15,
	UNSEEN_KINDS = 16
};
