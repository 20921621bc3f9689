/* The benchmark's loads. Each makes one pass and returns the number of operations in it. */
#pragma once

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/buffer.h"

/* Paths that each end in a NUL, as from find -print0. */
static inline struct buffer workload_list(const char *path)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY);
	struct buffer list = { 0 };

	if (buffer_read_all(&list, fd, SIZE_MAX) || !list.length)
		errx(2, "cannot read a list of files from %s", path);
	return list;
}

static inline long workload_open(const struct buffer *list, size_t read_size)
{
	static char content[4096];
	long count = 0;

	for (const char *path = list->data; *path; path += strlen(path) + 1, count++) {
		AUTO_CLOSE int fd = open(path, O_RDONLY | O_NOATIME);

		if (fd < 0 || (read_size && read(fd, content, read_size) < 0))
			err(2, "%s", path);
	}
	return count;
}

static inline long workload_read(const struct buffer *list)
{
	return workload_open(list, 4096);
}

static inline long workload_getppid(const struct buffer *list __attribute__((unused)))
{
	enum {
		CALLS = 500000
	};

	for (long i = 0; i < CALLS; i++)
		getppid();
	return CALLS;
}

/* Saves each file as editors and compilers do, through another name. */
static inline long workload_rename(const struct buffer *list)
{
	long count = 0;

	for (const char *path = list->data; *path; path += strlen(path) + 1, count++) {
		AUTO_FREE char *draft = xformat("%s~", path);
		AUTO_CLOSE int fd = open(draft, O_WRONLY | O_CREAT, 0644);

		if (fd < 0 || write(fd, "x", 1) < 0 || rename(draft, path))
			err(2, "%s", draft);
	}
	return count;
}
