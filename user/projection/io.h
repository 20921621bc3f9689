/* Positioned reads and writes that carry on after a partial transfer. Errors are -errno. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/types.h>

/* Short only at the end of the file. */
ssize_t read_at(int fd, void *bytes, size_t size, uint64_t offset);
int write_at(int fd, const void *bytes, size_t size, uint64_t offset);

static inline bool is_all_zeros(const void *bytes, size_t size)
{
	const char *first = bytes;

	return !size || (!*first && !memcmp(first, first + 1, size - 1));
}

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t larger(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}
