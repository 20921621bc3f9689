/*
 * The root of a file, for any BPF program that does not sleep. Include your vmlinux.h first,
 * compile with -mcpu=v3 under a GPL-compatible license, and call rootcache_bind() from
 * <rootcache/libbpf.h> between opening and loading your object.
 *
 * An answer is a handle from 1 up, ROOTCACHE_NONE or ROOTCACHE_UNKNOWN. It is always unknown once
 * rootcache has stopped, and in a program that was never bound or was built for another layout.
 */
#ifndef ROOTCACHE_BPF_H
#define ROOTCACHE_BPF_H

#include "rootcache/cache.bpf.h"

#define ROOTCACHE_NONE 0
#define ROOTCACHE_UNKNOWN (-1)

/* The dentry may be negative, as in the hooks that run before a file is created. */
static __always_inline __s64 rootcache_dentry_root(const struct dentry *dentry)
{
	union rootcache_verdict verdict = rootcache_lookup_any(dentry);

	rootcache_count(verdict);
	return verdict.flags & ROOTCACHE_UNSURE ? ROOTCACHE_UNKNOWN : (__s64)verdict.handle;
}

static __always_inline __s64 rootcache_file_root(const struct file *file)
{
	const struct file *typed = ROOTCACHE_CAST(struct file, file);

	return rootcache_dentry_root(ROOTCACHE_LOAD(ROOTCACHE_CAN_CAST, typed, f_path.dentry));
}

#endif
