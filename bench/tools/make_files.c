/* Usage: make_files COUNT. Makes that many small files here, a thousand to a directory. */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/text.h"

#define PER_DIRECTORY 1000

int main(int argc, char **argv)
{
	uint64_t count;
	char name[64];

	if (argc != 2 || !parse_u64(argv[1], &count))
		errx(2, "usage: make_files COUNT");
	for (unsigned long i = 0; i < count; i++) {
		snprintf(name, sizeof(name), "directory-%lu", i / PER_DIRECTORY);
		if (i % PER_DIRECTORY == 0 && mkdir(name, 0755))
			err(2, "%s", name);
		snprintf(name, sizeof(name), "directory-%lu/file-%lu", i / PER_DIRECTORY, i);

		AUTO_CLOSE int fd = open(name, O_WRONLY | O_CREAT | O_EXCL, 0644);

		if (fd < 0 || write(fd, "x", 1) != 1)
			err(2, "%s", name);
	}
	return 0;
}
