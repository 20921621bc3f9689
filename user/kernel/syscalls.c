/* The system calls that the tracepoint backend follows. */
#include <sys/syscall.h>

#include "base/alloc.h"
#include "kernel/internal.h"

#define ABSENT (-1)

#if defined(__x86_64__)
#define LEGACY(number) (number)
#define NARROW(i386, arm) (i386)
#else
#define LEGACY(number) ABSENT
#define NARROW(i386, arm) (arm)
#endif

/* The C library's headers give only one ABI's numbers at a time, so the 32-bit ones are spelt out.
 */
static const struct {
	enum syscall_kind kind;
	int wide;
	int narrow;
} calls[] = {
	{ SYSCALL_OPEN, LEGACY(SYS_open), 5 },
	{ SYSCALL_OPEN, LEGACY(SYS_creat), 8 },
	{ SYSCALL_OPEN, SYS_openat, NARROW(295, 322) },
	{ SYSCALL_OPEN, SYS_openat2, 437 },
	{ SYSCALL_OPEN, SYS_open_by_handle_at, NARROW(342, 371) },
	{ SYSCALL_READ, SYS_read, 3 },
	{ SYSCALL_READ, SYS_readv, 145 },
	{ SYSCALL_READ, SYS_pread64, 180 },
	{ SYSCALL_READ, SYS_preadv, NARROW(333, 361) },
	{ SYSCALL_READ, SYS_preadv2, NARROW(378, 392) },
	{ SYSCALL_WRITE, SYS_write, 4 },
	{ SYSCALL_WRITE, SYS_writev, 146 },
	{ SYSCALL_WRITE, SYS_pwrite64, 181 },
	{ SYSCALL_WRITE, SYS_pwritev, NARROW(334, 362) },
	{ SYSCALL_WRITE, SYS_pwritev2, NARROW(379, 393) },
	{ SYSCALL_SENDFILE, SYS_sendfile, 187 },
	{ SYSCALL_SENDFILE, ABSENT, 239 }, /* sendfile64 */
	{ SYSCALL_SPLICE, SYS_splice, NARROW(313, 340) },
	{ SYSCALL_SPLICE, SYS_copy_file_range, NARROW(377, 391) },
	{ SYSCALL_RENAME, LEGACY(SYS_rename), 38 },
	{ SYSCALL_RENAME, SYS_renameat, NARROW(302, 329) },
	{ SYSCALL_RENAME, SYS_renameat2, NARROW(353, 382) },
	{ SYSCALL_MOUNT, SYS_mount, 21 },
	{ SYSCALL_MOUNT, SYS_fsconfig, 431 },
	/* x32's own vectored calls */
	{ SYSCALL_READ, LEGACY(515), ABSENT },
	{ SYSCALL_READ, LEGACY(534), ABSENT },
	{ SYSCALL_READ, LEGACY(546), ABSENT },
	{ SYSCALL_WRITE, LEGACY(516), ABSENT },
	{ SYSCALL_WRITE, LEGACY(535), ABSENT },
	{ SYSCALL_WRITE, LEGACY(547), ABSENT },
};

void syscalls_fill(struct syscall_table *table)
{
	for (size_t i = 0; i < ARRAY_SIZE(calls); i++) {
		if (calls[i].wide != ABSENT)
			table->kinds[calls[i].wide] |= calls[i].kind;
		if (calls[i].narrow != ABSENT)
			table->kinds[calls[i].narrow] |= calls[i].kind << 4;
	}
}
