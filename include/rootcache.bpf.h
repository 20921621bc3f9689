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

#include "rootcache/names.bpf.h"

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

/* What the name cache calls a dentry's file. False if the dentry is negative. */
static __always_inline bool rootcache_dentry_key(const struct dentry *dentry,
						 struct rootcache_key *key)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);

	return control && rootcache_key_of_dentry(control, dentry, key);
}

/*
 * What `name`, a string in kernel or BPF memory, refers to in a directory of a root that keeps
 * names. For a positive name, `file` is filled in unless it is NULL. It never fails: it misses.
 */
static __always_inline enum rootcache_name_kind
rootcache_name_lookup(const struct dentry *directory, const char *name, struct rootcache_key *file)
{
	__u64 address = rootcache_address(directory);
	__u32 handle = rootcache_names_keeper(address);
	__u32 kind = rootcache_name_find(handle, address, rootcache_address(name), file);

	if (handle)
		rootcache_names_count(rootcache_name_outcome(kind));
	return kind;
}

/* A file's latest name and its directory, which can be looked up in turn. False on a miss. */
static __always_inline bool rootcache_name_reverse(const struct rootcache_key *file,
						   struct rootcache_name *name)
{
	return rootcache_name_find_link(file, name);
}

#endif
