/*
 * Every system call that is followed, for the hooks and for their loader. The numbers never change.
 * A new way into a file is a line here, and a case in bpf/io/system_calls.bpf.h if its kind is new.
 */
#pragma once

/* The comments give the leading arguments. */
enum call_kind {
	CALL_OTHER,
	CALL_OPEN,
	CALL_EXEC,
	CALL_READ,	  /* (fd) */
	CALL_WRITE,	  /* (fd) */
	CALL_FSYNC,	  /* (fd) */
	CALL_FTRUNCATE,	  /* (fd) */
	CALL_FALLOCATE,	  /* (fd) */
	CALL_TRUNCATE,	  /* (path) */
	CALL_MSYNC,	  /* (address, length, flags) */
	CALL_SENDFILE,	  /* (out, in) */
	CALL_SPLICE,	  /* (in, offset, out) */
	CALL_AIO_SUBMIT,  /* (context, count, requests) */
	CALL_AIO_REAP,	  /* (context, least, most, events) */
	CALL_AIO_DESTROY, /* (context) */
	CALL_CREATE,
	CALL_UNLINK,
	CALL_RENAME,
	CALL_MOUNT,
};

#define CALL_BIT(kind) (1U << CALL_##kind)
#define CALLS_FOR_IO (CALL_BIT(CREATE) - CALL_BIT(OPEN))
/* Even for counting, these have to be met as they begin. */
#define CALLS_MET_AT_ENTRY (CALL_BIT(AIO_SUBMIT) | CALL_BIT(AIO_DESTROY))

/*
 * A call's function in the kernel, its kind, and its number on x86-64, i386, arm64 and arm; 9xx
 * where there is none. X is passed the list's further arguments first.
 */
/* clang-format off */
#define IO_CALLS(X, ...) \
	X(__VA_ARGS__, openat,            OPEN,        257, 295,  56, 322) \
	X(__VA_ARGS__, openat2,           OPEN,        437, 437, 437, 437) \
	X(__VA_ARGS__, open_by_handle_at, OPEN,        304, 342, 265, 371) \
	X(__VA_ARGS__, execve,            EXEC,         59,  11, 221,  11) \
	X(__VA_ARGS__, execveat,          EXEC,        322, 358, 281, 387) \
	X(__VA_ARGS__, read,              READ,          0,   3,  63,   3) \
	X(__VA_ARGS__, readv,             READ,         19, 145,  65, 145) \
	X(__VA_ARGS__, pread64,           READ,         17, 180,  67, 180) \
	X(__VA_ARGS__, preadv,            READ,        295, 333,  69, 361) \
	X(__VA_ARGS__, preadv2,           READ,        327, 378, 286, 392) \
	X(__VA_ARGS__, write,             WRITE,         1,   4,  64,   4) \
	X(__VA_ARGS__, writev,            WRITE,        20, 146,  66, 146) \
	X(__VA_ARGS__, pwrite64,          WRITE,        18, 181,  68, 181) \
	X(__VA_ARGS__, pwritev,           WRITE,       296, 334,  70, 362) \
	X(__VA_ARGS__, pwritev2,          WRITE,       328, 379, 287, 393) \
	X(__VA_ARGS__, fsync,             FSYNC,        74, 118,  82, 118) \
	X(__VA_ARGS__, fdatasync,         FSYNC,        75, 148,  83, 148) \
	X(__VA_ARGS__, sync_file_range,   FSYNC,       277, 314,  84, 341) \
	X(__VA_ARGS__, msync,             MSYNC,        26, 144, 227, 144) \
	X(__VA_ARGS__, ftruncate,         FTRUNCATE,    77,  93,  46,  93) \
	X(__VA_ARGS__, truncate,          TRUNCATE,     76,  92,  45,  92) \
	X(__VA_ARGS__, fallocate,         FALLOCATE,   285, 324,  47, 352) \
	X(__VA_ARGS__, sendfile64,        SENDFILE,     40, 239,  71, 239) \
	X(__VA_ARGS__, splice,            SPLICE,      275, 313,  76, 340) \
	X(__VA_ARGS__, copy_file_range,   SPLICE,      326, 377, 285, 391) \
	X(__VA_ARGS__, io_submit,         AIO_SUBMIT,  209, 248,   2, 246) \
	X(__VA_ARGS__, io_getevents,      AIO_REAP,    208, 900,   4, 900) \
	X(__VA_ARGS__, io_pgetevents,     AIO_REAP,    333, 385, 292, 399) \
	X(__VA_ARGS__, io_destroy,        AIO_DESTROY, 207, 246,   1, 244)

/* arm64 has these for 32-bit processes only. */
#define OLD_IO_CALLS(X, ...) \
	X(__VA_ARGS__, open,              OPEN,          2,   5, 901,   5) \
	X(__VA_ARGS__, creat,             OPEN,         85,   8, 902,   8)

#define NARROW_IO_CALLS(X, ...) \
	X(__VA_ARGS__, sendfile,             SENDFILE,  903, 187, 903, 187) \
	X(__VA_ARGS__, ftruncate64,          FTRUNCATE, 904, 194, 904, 194) \
	X(__VA_ARGS__, truncate64,           TRUNCATE,  905, 193, 905, 193) \
	X(__VA_ARGS__, io_getevents_time32,  AIO_REAP,  906, 247, 906, 245) \
	X(__VA_ARGS__, io_pgetevents_time64, AIO_REAP,  907, 416, 907, 416) \
	X(__VA_ARGS__, sync_file_range2,     FSYNC,     908, 908, 908, 908)

#define CHANGE_CALLS(X, ...) \
	X(__VA_ARGS__, mkdir,     CREATE,  83,  39, 910,  39) \
	X(__VA_ARGS__, mkdirat,   CREATE, 258, 296,  34, 323) \
	X(__VA_ARGS__, mknod,     CREATE, 133,  14, 911,  14) \
	X(__VA_ARGS__, mknodat,   CREATE, 259, 297,  33, 324) \
	X(__VA_ARGS__, symlink,   CREATE,  88,  83, 912,  83) \
	X(__VA_ARGS__, symlinkat, CREATE, 266, 304,  36, 331) \
	X(__VA_ARGS__, link,      CREATE,  86,   9, 913,   9) \
	X(__VA_ARGS__, linkat,    CREATE, 265, 303,  37, 330) \
	X(__VA_ARGS__, unlink,    UNLINK,  87,  10, 914,  10) \
	X(__VA_ARGS__, unlinkat,  UNLINK, 263, 301,  35, 328) \
	X(__VA_ARGS__, rmdir,     UNLINK,  84,  40, 915,  40) \
	X(__VA_ARGS__, rename,    RENAME,  82,  38, 916,  38) \
	X(__VA_ARGS__, renameat,  RENAME, 264, 302,  38, 329) \
	X(__VA_ARGS__, renameat2, RENAME, 316, 353, 276, 382)

#define MOUNT_CALLS(X, ...) \
	X(__VA_ARGS__, mount,    MOUNT, 165,  21,  40,  21) \
	X(__VA_ARGS__, fsconfig, MOUNT, 431, 431, 431, 431)

/* x32 has x86-64's numbers, but for the calls that take a vector of pointers. */
#define X32_CALLS(X, ...) \
	X(__VA_ARGS__, readv,       READ,       515, 0, 0, 0) \
	X(__VA_ARGS__, writev,      WRITE,      516, 0, 0, 0) \
	X(__VA_ARGS__, execve,      EXEC,       520, 0, 0, 0) \
	X(__VA_ARGS__, preadv64,    READ,       534, 0, 0, 0) \
	X(__VA_ARGS__, pwritev64,   WRITE,      535, 0, 0, 0) \
	X(__VA_ARGS__, io_submit,   AIO_SUBMIT, 544, 0, 0, 0) \
	X(__VA_ARGS__, execveat,    EXEC,       545, 0, 0, 0) \
	X(__VA_ARGS__, preadv64v2,  READ,       546, 0, 0, 0) \
	X(__VA_ARGS__, pwritev64v2, WRITE,      547, 0, 0, 0)

/* What kernel threads call instead. But for the first, each takes the file first. */
#define SERVER_FUNCTIONS(X, ...) \
	X(__VA_ARGS__, dentry_open,            OPEN) \
	X(__VA_ARGS__, vfs_iter_read,          READ) \
	X(__VA_ARGS__, vfs_iocb_iter_read,     READ) \
	X(__VA_ARGS__, kernel_read,            READ) \
	X(__VA_ARGS__, splice_direct_to_actor, READ) \
	X(__VA_ARGS__, vfs_iter_write,         WRITE) \
	X(__VA_ARGS__, vfs_iocb_iter_write,    WRITE) \
	X(__VA_ARGS__, kernel_write,           WRITE) \
	X(__VA_ARGS__, vfs_fsync_range,        FSYNC)
/* clang-format on */

/* The earlier ones run the functions of x86-64. */
#define FIRST_X32_FUNCTION 520

#define EVERY_CALL(X, ...)              \
	IO_CALLS(X, __VA_ARGS__)        \
	OLD_IO_CALLS(X, __VA_ARGS__)    \
	NARROW_IO_CALLS(X, __VA_ARGS__) \
	CHANGE_CALLS(X, __VA_ARGS__)    \
	MOUNT_CALLS(X, __VA_ARGS__)

/* The functions that a 64-bit process's I/O passes. */
#if defined(__TARGET_ARCH_x86) || (!defined(__bpf__) && defined(__x86_64__))
#define WIDE_PREFIX "__x64_sys_"
#define WIDE_IO_CALLS(X, ...) IO_CALLS(X, __VA_ARGS__) OLD_IO_CALLS(X, __VA_ARGS__)
#else
#define WIDE_PREFIX "__arm64_sys_"
#define WIDE_IO_CALLS(X, ...) IO_CALLS(X, __VA_ARGS__)
#endif

/* The ways to meet system calls. user/kernel/loading/call_hooks.c chooses one. */
enum call_hook {
	BY_TRACEPOINT = 1, /* every call passes; skipped from Linux 6.19 if it preempts */
	BY_TRACE_EVENT,	   /* every call passes, at twice the price; never preempted */
	/* On the 64-bit functions, and on what x86's 32-bit calls pass; skipped if it preempts. */
	BY_FEXIT,
};
