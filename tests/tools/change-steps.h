/* Random changes to the tree in the working directory, with ../outside to move things to and from.
 */
#pragma once

#include <ftw.h>
#include <stdio.h>
#include <sys/mman.h>

#include "random-tree.h"

static inline int remove_one(const char *path, const struct stat *status __attribute__((unused)),
			     int kind __attribute__((unused)),
			     struct FTW *where __attribute__((unused)))
{
	return remove(path);
}

static inline void step_write(uint64_t *seed, const char *path, int flags)
{
	AUTO_CLOSE int fd = open(path, O_WRONLY | O_NOFOLLOW | flags, 0644);

	if (fd >= 0)
		dprintf(fd, "%c\n", 'a' + tool_random(seed, 6));
}

static inline void step_map(uint64_t *seed, const char *path)
{
	AUTO_CLOSE int fd = open(path, O_RDWR | O_NOFOLLOW);
	char *bytes = fd < 0 || lseek(fd, 0, SEEK_END) < 1
			      ? MAP_FAILED
			      : mmap(NULL, 1, PROT_WRITE, MAP_SHARED, fd, 0);

	if (bytes == MAP_FAILED)
		return;
	bytes[0] = (char)('a' + tool_random(seed, 6));
	munmap(bytes, 1);
}

static inline void step_across(uint64_t *seed, const char *inside)
{
	const struct place outside = place_any(seed, &(struct place){ "../outside" });
	const struct place below = place_any(seed, &outside);

	switch (tool_random(seed, 4)) {
	case 0:
		rename(inside, outside.path);
		break;
	case 1:
		rename(outside.path, inside);
		break;
	case 2:
		renameat2(AT_FDCWD, inside, AT_FDCWD, outside.path, RENAME_EXCHANGE);
		break;
	default:
		mkdir(outside.path, 0755);
		step_write(seed, below.path, O_CREAT | O_APPEND);
	}
}

/* Some steps are refused by the kernel, as they would be for anyone. */
static inline void change_step(uint64_t *seed)
{
	const struct place name = place_of_name(seed);
	const struct place entry = place_of_entry(seed);
	const struct place other = place_of_entry(seed);
	const unsigned int choice = tool_random(seed, 100);
	AUTO_FREE char *ignore = xformat("%s/.gitignore", entry.path);
	struct stat status;

	if (choice < 16)
		mkdir(name.path, 0755);
	else if (choice < 32)
		step_write(seed, name.path, O_CREAT | O_TRUNC);
	else if (choice < 42)
		step_write(seed, entry.path, O_APPEND);
	else if (choice < 45)
		step_map(seed, entry.path);
	else if (choice < 47)
		step_write(seed, ignore, O_CREAT | O_TRUNC);
	else if (choice < 49)
		(void)!symlink("nowhere", name.path);
	else if (choice < 53 && !lstat(entry.path, &status) && !S_ISLNK(status.st_mode))
		chmod(entry.path, status.st_mode ^ (S_ISDIR(status.st_mode) ? 020 : 0100));
	else if (choice < 61)
		remove(entry.path);
	else if (choice < 63)
		nftw(entry.path, remove_one, 16, FTW_DEPTH | FTW_PHYS);
	else if (choice < 78)
		rename(entry.path, name.path);
	else if (choice < 88)
		renameat2(AT_FDCWD, entry.path, AT_FDCWD, other.path, RENAME_EXCHANGE);
	else
		step_across(seed, choice % 2 ? entry.path : name.path);
}
