/*
 * Usage: read_tree PATH
 *
 * Reads every regular file at or below PATH as an archiver would: stat, open, read to the end,
 * close. Prints the seconds that it took.
 */
#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"

static int read_file(const char *path, const struct stat *status, int type, struct FTW *place)
{
	static char buffer[128 << 10];
	ssize_t got;
	int fd;

	(void)place;
	if (type != FTW_F || !S_ISREG(status->st_mode))
		return 0;
	fd = open(path, O_RDONLY);
	while ((got = read(fd, buffer, sizeof(buffer))) > 0)
		;
	if (fd < 0 || got < 0 || close(fd))
		err(1, "%s", path);
	return 0;
}

int main(int argc, char **argv)
{
	int64_t start = monotonic_ns();

	if (argc != 2)
		errx(2, "usage: read_tree PATH");
	if (nftw(argv[1], read_file, 64, FTW_PHYS))
		err(1, "%s", argv[1]);
	printf("%.6f\n", (double)(monotonic_ns() - start) / NS_PER_SECOND);
	return 0;
}
