/*
 * Usage: slow-write FILE. Begins to overwrite FILE and prints "begun" while that write is stuck
 * inside the file system. A line on standard input lets it end, which prints "ended". The file
 * stays open until the end of the input.
 */
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "tool.h"

static struct uffdio_range page;
static int faults;

static void *serve_fault(void *unused __attribute__((unused)))
{
	struct uffd_msg fault;

	TRY(read(faults, &fault, sizeof(fault)));
	puts("begun");
	getchar();
	TRY(ioctl(faults, UFFDIO_ZEROPAGE, &(struct uffdio_zeropage){ .range = page }));
	return NULL;
}

int main(int argc, char **argv)
{
	const size_t size = sysconf(_SC_PAGESIZE);
	void *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	pthread_t thread;
	int file;

	if (argc != 2)
		errx(2, "usage: slow-write FILE");
	setlinebuf(stdout);
	page = (struct uffdio_range){ (uintptr_t)bytes, size };
	faults = (int)TRY(syscall(SYS_userfaultfd, 0));
	TRY(ioctl(faults, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	TRY(ioctl(faults, UFFDIO_REGISTER,
		  &(struct uffdio_register){ page, .mode = UFFDIO_REGISTER_MODE_MISSING }));
	pthread_create(&thread, NULL, serve_fault, NULL);
	file = TRY(open(argv[1], O_WRONLY));
	TRY(write(file, bytes, size));
	puts("ended");
	while (getchar() != EOF)
		continue;
	return 0;
}
