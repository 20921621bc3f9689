/*
 * Usage: exercise DIR ROUNDS. Opens, writes and reads files in DIR in every way that is counted,
 * and prints what it did: opens, reads, bytes read, writes, bytes written.
 */
#include <liburing.h>
#include <linux/openat2.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "narrow-client.h"

static long opens, reads, read_bytes, writes, written_bytes;
static struct io_uring ring;
static char bytes[1000];

static int opened(long fd)
{
	opens++;
	return (int)TRY(fd);
}

static long was_read(long size)
{
	reads++;
	read_bytes += TRY(size);
	return size;
}

static long was_written(long size)
{
	writes++;
	written_bytes += TRY(size);
	return size;
}

static int complete(void)
{
	struct io_uring_cqe *completion;
	int result;

	TRY(io_uring_submit(&ring));
	TRY(io_uring_wait_cqe(&ring, &completion));
	result = completion->res;
	io_uring_cqe_seen(&ring, completion);
	return result;
}

static void transfer_plainly(int fd)
{
	struct iovec parts[] = { { bytes, 7 }, { bytes, 11 } };

	was_written(write(fd, bytes, sizeof(bytes)));
	was_written(pwrite(fd, bytes, 13, 5));
	was_written(writev(fd, parts, 2));
	was_written(pwritev2(fd, parts, 2, 3, 0));
	was_read(read(fd, bytes, 10)); /* at the end: a read of no bytes */
	TRY(lseek(fd, 0, SEEK_SET));
	was_read(read(fd, bytes, 101));
	was_read(pread(fd, bytes, 103, 1));
	was_read(readv(fd, parts, 2));
	was_read(preadv(fd, parts, 2, 9));
}

static void transfer_in_kernel(int in, int out)
{
	int ends[2];

	TRY(pipe(ends));
	was_written(was_read(sendfile(out, in, NULL, 17)));
	was_written(was_read(copy_file_range(in, NULL, out, NULL, 19, 0)));
	was_read(splice(in, NULL, ends[1], NULL, 23, 0));
	was_written(splice(ends[0], NULL, out, NULL, 23, 0));
	close(ends[0]);
	close(ends[1]);
}

static void transfer_by_uring(void)
{
	io_uring_prep_openat(io_uring_get_sqe(&ring), AT_FDCWD, "one", O_RDWR, 0);

	AUTO_CLOSE int fd = opened(complete());

	io_uring_prep_read(io_uring_get_sqe(&ring), fd, bytes, 29, 0);
	was_read(complete());
	io_uring_prep_write(io_uring_get_sqe(&ring), fd, bytes, 31, 0);
	was_written(complete());
}

static void splice_by_uring(int in, int out)
{
	int ends[2];

	TRY(pipe(ends));
	io_uring_prep_splice(io_uring_get_sqe(&ring), in, 0, ends[1], -1, 37, 0);
	was_read(complete());
	io_uring_prep_splice(io_uring_get_sqe(&ring), ends[0], -1, out, 0, 37, 0);
	was_written(complete());
	close(ends[0]);
	close(ends[1]);
}

/* Any process can make x32's calls, if the kernel has them. Their pointers have 32 bits. */
static void transfer_as_x32(int fd __attribute__((unused)))
{
#ifdef __x86_64__
	static const long reading[] = { 515, 534, 546 }, writing[] = { 516, 535, 547 };
	uint32_t *vector = mmap(NULL, sizeof(bytes), PROT_READ | PROT_WRITE,
				MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);

	vector[0] = (uintptr_t)&vector[2];
	vector[1] = 41;
	for (size_t i = 0; i < ARRAY_SIZE(reading) && syscall(__X32_SYSCALL_BIT | SYS_getpid) > 0;
	     i++) {
		was_read(syscall(__X32_SYSCALL_BIT | reading[i], fd, vector, 1, 0L, 0));
		was_written(syscall(__X32_SYSCALL_BIT | writing[i], fd, vector, 1, 0L, 0));
	}
	munmap(vector, sizeof(bytes));
#endif
}

static void do_what_is_not_counted(void)
{
	AUTO_CLOSE int named = TRY(open("one", O_PATH));

	if (open("missing", O_RDONLY) >= 0 || read(named, bytes, 1) >= 0)
		errx(2, "a call that should fail has not");
}

int main(int argc, char **argv)
{
	struct open_how how = { .flags = O_WRONLY | O_CREAT, .mode = 0644 };
	int narrow;

	if (argc != 3)
		errx(2, "usage: exercise DIR ROUNDS");
	TRY(chdir(argv[1]));
	TRY(io_uring_queue_init(4, &ring, 0));
	narrow = narrow_start();
	for (uint64_t round = tool_number(argv[2]); round; round--) {
		AUTO_CLOSE int one = opened(open("one", O_RDWR | O_CREAT | O_TRUNC, 0644));
		AUTO_CLOSE int two =
			opened(syscall(SYS_openat2, AT_FDCWD, "two", &how, sizeof(how)));

		transfer_plainly(one);
		transfer_in_kernel(one, two);
		transfer_by_uring();
		splice_by_uring(one, two);
		transfer_as_x32(one);
		do_what_is_not_counted();
		if (narrow >= 0)
			opened(was_read(narrow_call(narrow, AT_FDCWD, -1, "one")));
	}
	printf("[%ld,%ld,%ld,%ld,%ld]\n", opens, reads, read_bytes, writes, written_bytes);
	return 0;
}
