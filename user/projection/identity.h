/* What tells one version of a source file from another. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct file_identity {
	uint64_t inode;
	uint64_t size;
	uint64_t mtime_ns; /* modulo 2^64 */
	uint64_t ctime_ns;
};

static inline bool identity_equal(const struct file_identity *a, const struct file_identity *b)
{
	return a->inode == b->inode && a->size == b->size && a->mtime_ns == b->mtime_ns &&
	       a->ctime_ns == b->ctime_ns;
}
