/* Usage: fault-in FILE... Maps the files, and then reads a byte of each, all at the same time. */
#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>

#include "tool.h"

enum {
	MOST_FILES = 64
};

static pthread_barrier_t all_mapped;

static void *read_byte(void *path)
{
	const int fd = (int)TRY(open(path, O_RDONLY));
	const volatile char *page = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, fd, 0);

	if (page == MAP_FAILED)
		err(2, "mmap");
	pthread_barrier_wait(&all_mapped);
	(void)*page;
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[MOST_FILES];
	const int count = argc - 1;

	if (count < 1 || count > MOST_FILES)
		errx(2, "usage: fault-in FILE...");
	pthread_barrier_init(&all_mapped, NULL, count);
	for (int i = 0; i < count; i++)
		pthread_create(&threads[i], NULL, read_byte, argv[i + 1]);
	for (int i = 0; i < count; i++)
		pthread_join(threads[i], NULL);
	return 0;
}
