/*
 * Usage: projection_crash prepare SOURCE
 *        projection_crash work SOURCE MOUNTPOINT LOG ROUND COMMAND...
 *        projection_crash verify SOURCE MOUNTPOINT LOG
 *
 * `work` fills the cache, writes through the mount and changes SOURCE from outside, all at once,
 * and notes in LOG each write that fsync acknowledged. At a moment that depends on ROUND it runs
 * COMMAND, which is to kill the mount or cut the power. `verify` checks that every sector is
 * intact, equals the source's, and is no older than LOG says.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "projection/control.h"
#include "projection/io.h"

#define SECTOR 512
#define MAX_RUN 200 /* sectors */
#define MAX_SECTORS 4001

/* Those that are written come first, and the one that changes from outside last. */
static const struct {
	const char *name;
	unsigned int sectors;
} files[] = {
	{ "written-small", 50 }, { "written-large", 2001 },	{ "read-small", 100 },
	{ "read-medium", 600 },	 { "read-large", MAX_SECTORS }, { "outside", 600 },
};

#define WRITTEN_FILES 2
#define OUTSIDE_FILE (ARRAY_SIZE(files) - 1)

struct promise {
	uint32_t file, first, count, version;
};

static int source, mountpoint, log_fd;
static unsigned int round_number;
static atomic_bool struck, over;
static atomic_uint promises, fills;

static void compose(char *sector, uint32_t file, uint32_t index, uint32_t version)
{
	uint32_t word = version;

	for (size_t i = 0; i < SECTOR; i += sizeof(word)) {
		memcpy(sector + i, &word, sizeof(word));
		word = word * 1664525 + index * 8 + file + 1;
	}
}

static uint32_t version_of(const char *sector, uint32_t file, uint32_t index)
{
	char expected[SECTOR];
	uint32_t version;

	memcpy(&version, sector, sizeof(version));
	compose(expected, file, index, version);
	if (memcmp(sector, expected, SECTOR) != 0)
		errx(1, "%s has wrong bytes in sector %u", files[file].name, index);
	return version;
}

static int write_run(int fd, const struct promise *run)
{
	size_t size = (size_t)run->count * SECTOR;
	AUTO_FREE char *bytes = must(aligned_alloc(SECTOR, size));

	for (size_t i = 0; i < run->count; i++)
		compose(bytes + i * SECTOR, run->file, run->first + i, run->version);
	return write_at(fd, bytes, size, (uint64_t)run->first * SECTOR);
}

static struct promise pick_run(unsigned int *seed, uint32_t file, uint32_t version)
{
	uint32_t first = rand_r(seed) % files[file].sectors;

	return (struct promise){ file, first,
				 smaller(1 + rand_r(seed) % MAX_RUN, files[file].sectors - first),
				 version };
}

static void *stopped(const char *what)
{
	if (!struck)
		err(1, "%s failed while the mount was alive", what);
	return NULL;
}

static void *keep_writing(void *unused)
{
	unsigned int seed = round_number;

	for (uint32_t version = round_number << 20; !over;) {
		uint32_t file = rand_r(&seed) % WRITTEN_FILES;
		AUTO_CLOSE int fd = openat(mountpoint, files[file].name, O_RDWR | O_CLOEXEC);
		struct promise synced = pick_run(&seed, file, ++version);
		struct promise unsynced = pick_run(&seed, file, ++version);

		if (fd < 0 || write_run(fd, &synced) || fsync(fd))
			return stopped("writing");
		if (write(log_fd, &synced, sizeof(synced)) != sizeof(synced))
			err(1, "the log");
		promises++;
		if (write_run(fd, &unsynced))
			return stopped("writing");
	}
	return unused;
}

static void *keep_filling(void *context)
{
	unsigned int seed = round_number * 2 + !context;
	AUTO_FREE char *bytes = xcalloc(MAX_RUN, SECTOR);

	while (!over) {
		uint32_t file = rand_r(&seed) % ARRAY_SIZE(files);
		AUTO_CLOSE int fd = openat(mountpoint, files[file].name, O_RDONLY | O_CLOEXEC);
		struct promise run = pick_run(&seed, file, 0);
		ssize_t size = (ssize_t)run.count * SECTOR;

		if (fd < 0 ||
		    (file % 2 == 0 && rand_r(&seed) % 4 == 0 && ioctl(fd, CONTROL_EVICT)) ||
		    pread(fd, bytes, size, (off_t)run.first * SECTOR) != size)
			return stopped("reading");
		/* A read that overlaps a write may be torn, as on any file system. */
		for (size_t i = 0; file >= WRITTEN_FILES && file != OUTSIDE_FILE && i < run.count;
		     i++)
			version_of(bytes + i * SECTOR, file, run.first + i);
		fills++;
	}
	return NULL;
}

static void *keep_changing_outside(void *unused)
{
	AUTO_CLOSE int fd = openat(source, files[OUTSIDE_FILE].name, O_WRONLY | O_CLOEXEC);
	unsigned int seed = round_number;

	for (uint32_t version = round_number << 20; !over; usleep(rand_r(&seed) % 60000)) {
		struct promise run = pick_run(&seed, OUTSIDE_FILE, ++version);

		if (write_run(fd, &run))
			err(1, "changing the source");
	}
	return unused;
}

static int work(char **command)
{
	unsigned int seed = round_number * 2654435761U, due = 2 + rand_r(&seed) % 30;
	pthread_t threads[4];
	int status = 1;
	pid_t child;

	pthread_create(&threads[0], NULL, keep_writing, NULL);
	pthread_create(&threads[1], NULL, keep_filling, NULL);
	pthread_create(&threads[2], NULL, keep_filling, &seed);
	pthread_create(&threads[3], NULL, keep_changing_outside, NULL);
	while (promises < due || fills < due)
		usleep(1000);
	struck = true;
	if (!posix_spawnp(&child, command[0], NULL, NULL, command, environ))
		waitpid(child, &status, 0);
	over = true;
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		pthread_join(threads[i], NULL);
	return !!status;
}

static char *slurp(int directory, uint32_t file)
{
	AUTO_CLOSE int fd = openat(directory, files[file].name, O_RDONLY);
	size_t size = (size_t)files[file].sectors * SECTOR;
	char *bytes = xcalloc(size + 1, 1);

	if (read_at(fd, bytes, size + 1, 0) != (ssize_t)size)
		err(1, "%s is unreadable or has the wrong size", files[file].name);
	return bytes;
}

static int verify(void)
{
	static uint32_t versions[ARRAY_SIZE(files)][MAX_SECTORS];
	struct promise promise;

	for (uint32_t file = 0; file < ARRAY_SIZE(files); file++) {
		AUTO_FREE char *shown = slurp(mountpoint, file), *real = slurp(source, file);

		for (size_t i = 0; i < files[file].sectors; i++) {
			versions[file][i] = version_of(shown + i * SECTOR, file, i);
			if (versions[file][i] != version_of(real + i * SECTOR, file, i))
				errx(1, "%s differs from the source in sector %zu",
				     files[file].name, i);
		}
	}
	for (; read(log_fd, &promise, sizeof(promise)) == sizeof(promise); promises++)
		for (uint32_t i = promise.first; i < promise.first + promise.count; i++)
			if (versions[promise.file][i] < promise.version)
				errx(1, "%s lost an acknowledged write to sector %u",
				     files[promise.file].name, i);
	printf("%u acknowledged writes\n", (unsigned int)promises);
	return 0;
}

static int prepare(void)
{
	for (uint32_t file = 0; file < ARRAY_SIZE(files); file++) {
		AUTO_CLOSE int fd = openat(source, files[file].name, O_WRONLY | O_CREAT, 0644);

		if (write_run(fd, &(struct promise){ file, 0, files[file].sectors, 0 }) ||
		    fsync(fd))
			err(1, "%s", files[file].name);
	}
	return 0;
}

int main(int argc, char **argv)
{
	source = argc > 2 ? open(argv[2], O_PATH | O_CLOEXEC) : -1;
	if (argc == 3 && !strcmp(argv[1], "prepare"))
		return prepare();
	if (argc < 5)
		errx(2, "see the top of projection_crash.c for usage");
	mountpoint = open(argv[3], O_PATH | O_CLOEXEC);
	log_fd = open(argv[4], O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
	if (argc < 7)
		return verify();
	round_number = strtoul(argv[5], NULL, 10);
	return work(argv + 6);
}
