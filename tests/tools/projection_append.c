/*
 * Usage: projection_append FILE
 *
 * Makes FILE with O_APPEND, and changes it in place between appends: through a mapping, and with
 * the flag cleared. It ends as "M2P4".
 */
#include <fcntl.h>
#include <sys/mman.h>

#include "tool.h"

static int open_to_append(const char *path)
{
	return TRY(open(path, O_RDWR | O_CREAT | O_APPEND, 0644));
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: projection_append FILE");

	int mapped = open_to_append(argv[1]), cleared = open_to_append(argv[1]);
	char *map;

	TRY(write(mapped, "123", 3));
	map = mmap(NULL, 3, PROT_READ | PROT_WRITE, MAP_SHARED, mapped, 0);
	if (map == MAP_FAILED)
		err(1, "mmap");
	map[0] = 'M';
	TRY(msync(map, 3, MS_SYNC));
	TRY(munmap(map, 3));

	TRY(fcntl(cleared, F_SETFL, 0));
	TRY(pwrite(cleared, "P", 1, 2));
	TRY(write(mapped, "4", 1));
	TRY(close(cleared));
	TRY(close(mapped));
	return 0;
}
