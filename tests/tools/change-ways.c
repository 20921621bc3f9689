/*
 * Usage: change-ways DIR. Changes a file in DIR in every way there is, and prints for each way when
 * the stream reported it, with this process's ID: "now", "closed", "never", or "unsupported".
 */
#include <liburing.h>
#include <linux/aio_abi.h>
#include <linux/fs.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>

#include "base/path.h"
#include "changes/client/stream.h"
#include "tool.h"

static struct stream *stream;
static bool overflowed;
static char bytes[4096];
static int source;

/* Whether such a change has come since the last call. */
static bool has_come(enum change_type type, const char *path)
{
	struct change change;
	bool found = false;

	TRY(stream_sync(stream));
	do {
		if (stream_read(stream, 60000, &change))
			errx(2, "%s", stream_end_reason(stream));
		if (strchr(change.path, '#'))
			errx(1, "a made-up name was reported: %s", change.path);
		overflowed |= change.type == CHANGE_OVERFLOW;
		found |= change.type == type && !strcmp(change.path, path) &&
			 change.pid == stream_own_pid(stream);
	} while (change.type != CHANGE_SYNCED);
	return found;
}

static long by_write(int fd)
{
	return write(fd, bytes, 1);
}

static long by_writev(int fd)
{
	return writev(fd, &(struct iovec){ bytes, 1 }, 1);
}

static long by_truncate(int fd)
{
	return ftruncate(fd, 1);
}

static long by_fallocate(int fd)
{
	return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 10);
}

static long by_splice(int fd)
{
	int ends[2];

	TRY(pipe(ends));
	TRY(write(ends[1], bytes, 1));
	return splice(ends[0], NULL, fd, NULL, 1, 0);
}

static long by_sendfile(int fd)
{
	return sendfile(fd, source, &(off_t){ 0 }, 1);
}

static long by_copy(int fd)
{
	return copy_file_range(source, &(off_t){ 0 }, fd, NULL, 1, 0);
}

static long by_reflink(int fd)
{
	return ioctl(fd, FICLONE, source);
}

/* The write posts no completion; the request that is linked to it does. */
static long by_uring(int fd)
{
	struct io_uring_sqe *request;
	struct io_uring_cqe *done;
	struct io_uring ring;
	long result = io_uring_queue_init(2, &ring, 0);

	if (result)
		return result;
	request = io_uring_get_sqe(&ring);
	io_uring_prep_write(request, fd, bytes, 1, 0);
	request->flags |= IOSQE_CQE_SKIP_SUCCESS | IOSQE_IO_LINK;
	io_uring_prep_nop(io_uring_get_sqe(&ring));
	io_uring_submit(&ring);
	result = io_uring_wait_cqe(&ring, &done) ?: done->res;
	io_uring_queue_exit(&ring);
	return result;
}

static long by_aio(int fd)
{
	struct iocb request = { .aio_lio_opcode = IOCB_CMD_PWRITE,
				.aio_fildes = fd,
				.aio_buf = (uintptr_t)bytes,
				.aio_nbytes = 1 };
	struct iocb *requests[] = { &request };
	aio_context_t context = 0;
	struct io_event done;

	if (syscall(SYS_io_setup, 1, &context))
		return -1;
	TRY(syscall(SYS_io_submit, context, 1, requests));
	return syscall(SYS_io_getevents, context, 1, 1, &done, NULL);
}

static long by_chmod(int fd)
{
	return fchmod(fd, 0600);
}

static long by_chown(int fd)
{
	return fchown(fd, 1, 1);
}

static long by_utimes(int fd)
{
	return futimens(fd, NULL);
}

static long by_xattr(int fd)
{
	return fsetxattr(fd, "trusted.x", "y", 1, 0);
}

static int make_file(const char *name, int flags)
{
	AUTO_CLOSE int fd = TRY(open(name, O_WRONLY | O_CREAT, 0644));

	TRY(write(fd, bytes, sizeof(bytes)));
	return TRY(open(name, flags));
}

static void try_way(const char *name, long (*way)(int fd), enum change_type type)
{
	int fd = make_file(name, O_WRONLY);
	const char *when;

	has_come(type, name);
	when = way(fd) < 0 ? "unsupported" : has_come(type, name) ? "now" : NULL;
	close(fd);
	printf("%s=%s ", name, when ? when : has_come(type, name) ? "closed" : "never");
}

/* The mapping outlives the descriptor. */
static void try_mmap(void)
{
	int fd = make_file("mmap", O_RDWR);
	char *mapped = mmap(NULL, 1, PROT_WRITE, MAP_SHARED, fd, 0);

	close(fd);
	has_come(CHANGE_MODIFY, "mmap");
	if (mapped == MAP_FAILED)
		err(2, "mmap");
	mapped[0] = 'x';
	munmap(mapped, 1);
	printf("mmap=%s ", has_come(CHANGE_MODIFY, "mmap") ? "closed" : "never");
}

static void try_tmpfile(void)
{
	AUTO_CLOSE int fd = open(".", O_TMPFILE | O_WRONLY, 0644);

	if (fd < 0) {
		printf("tmpfile=unsupported ");
		return;
	}
	TRY(by_write(fd));
	TRY(linkat(AT_FDCWD, path_fd_link(fd).path, AT_FDCWD, "tmpfile", AT_SYMLINK_FOLLOW));
	printf("tmpfile=%s ", has_come(CHANGE_CREATE, "tmpfile") ? "now" : "never");
	TRY(by_write(fd));
	printf("linked=%s ", has_come(CHANGE_MODIFY, "tmpfile") ? "now"
			     : overflowed			? "overflow"
								: "never");
}

static void try_deleted(void)
{
	AUTO_CLOSE int fd = make_file("deleted", O_WRONLY);

	TRY(unlink("deleted"));
	has_come(CHANGE_DELETE, "deleted");
	TRY(by_write(fd));
	printf("deleted=%s\n", has_come(CHANGE_MODIFY, "deleted") ? "now" : "never");
}

int main(int argc, char **argv)
{
	struct error error;

	if (argc != 2 || chdir(argv[1]))
		errx(2, "usage: change-ways DIR");
	source = make_file("source", O_RDONLY);
	if (stream_open(TRY(open(".", O_PATH)), &stream, &error))
		errx(2, "%s", error.text);
	try_way("write", by_write, CHANGE_MODIFY);
	try_way("writev", by_writev, CHANGE_MODIFY);
	try_way("truncate", by_truncate, CHANGE_MODIFY);
	try_way("fallocate", by_fallocate, CHANGE_MODIFY);
	try_way("splice", by_splice, CHANGE_MODIFY);
	try_way("sendfile", by_sendfile, CHANGE_MODIFY);
	try_way("copy", by_copy, CHANGE_MODIFY);
	try_way("reflink", by_reflink, CHANGE_MODIFY);
	try_way("uring", by_uring, CHANGE_MODIFY);
	try_way("aio", by_aio, CHANGE_MODIFY);
	try_way("chmod", by_chmod, CHANGE_ATTRIB);
	try_way("chown", by_chown, CHANGE_ATTRIB);
	try_way("utimes", by_utimes, CHANGE_ATTRIB);
	try_way("xattr", by_xattr, CHANGE_ATTRIB);
	try_mmap();
	try_tmpfile();
	try_deleted();
	stream_close(stream);
	return 0;
}
