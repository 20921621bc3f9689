/* Positioned reads and writes that carry on after a partial transfer. Errors are -errno. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

/* Short only at the end of the file. */
ssize_t read_at(int fd, void *bytes, size_t size, uint64_t offset);
int write_at(int fd, const void *bytes, size_t size, uint64_t offset);

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t larger(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}
