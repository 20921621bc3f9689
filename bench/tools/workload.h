/* The benchmark's loads: what is done for each path of a list. */
#pragma once

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/alloc.h"

typedef void workload(const char *path);

static inline void open_and_read(const char *path, size_t size)
{
	static char content[4096];
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_NOATIME);

	if (fd < 0 || (size && read(fd, content, size) < 0))
		err(2, "%s", path);
}

static inline void workload_open(const char *path)
{
	open_and_read(path, 0);
}

static inline void workload_read(const char *path)
{
	open_and_read(path, 4096);
}

static inline void workload_stat(const char *path)
{
	struct stat status;

	if (stat(path, &status))
		err(2, "%s", path);
}

static inline void workload_getppid(const char *path __attribute__((unused)))
{
	getppid();
}

/* Saves a file as editors and compilers do, through another name. */
static inline void workload_rename(const char *path)
{
	AUTO_FREE char *draft = xformat("%s~", path);
	AUTO_CLOSE int fd = open(draft, O_WRONLY | O_CREAT, 0644);

	if (fd < 0 || write(fd, "x", 1) < 0 || rename(draft, path))
		err(2, "%s", draft);
}
