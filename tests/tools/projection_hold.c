/*
 * Usage: projection_hold write|map FILE TEXT COMMAND...
 *
 * Puts TEXT at the start of FILE and runs COMMAND while that is unflushed. A shell cannot, because
 * closing any duplicate of a descriptor flushes it.
 */
#include <err.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t start_held(char **command, int *release)
{
	int gate[2];
	pid_t child;
	char byte;

	if (pipe(gate) || (child = fork()) < 0)
		err(2, "fork");
	*release = gate[1];
	if (child)
		return child;
	close(gate[1]);
	if (!read(gate[0], &byte, 1))
		execvp(command[0], command);
	err(2, "%s", command[0]);
}

int main(int argc, char **argv)
{
	int release, status;

	if (argc < 5)
		errx(2, "usage: projection_hold write|map FILE TEXT COMMAND...");

	pid_t child = start_held(argv + 4, &release);
	int fd = open(argv[2], O_RDWR);
	size_t size = strlen(argv[3]);

	if (!strcmp(argv[1], "map")) {
		void *map = mmap(NULL, size, PROT_WRITE, MAP_SHARED, fd, 0);

		if (map == MAP_FAILED)
			err(1, "%s", argv[2]);
		memcpy(map, argv[3], size);
	} else if (write(fd, argv[3], size) != (ssize_t)size) {
		err(1, "%s", argv[2]);
	}
	close(release);
	waitpid(child, &status, 0);
	if (close(fd))
		err(1, "closing %s", argv[2]);
	return !!status;
}
