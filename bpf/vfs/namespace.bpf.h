/* Names that come, go and move. A file created by open(2) is seen where it is opened. */
#pragma once

#include "trail.bpf.h"
#include "names.bpf.h"
#include "hooks.bpf.h"

static __always_inline const struct dentry *dentry_argument(void *context,
							    enum name_function function)
{
	__u64 argument = 0;

	bpf_get_func_arg(context, settings.dentry_argument[function], &argument);
	return (const struct dentry *)argument;
}

static __always_inline int name_changed(const struct dentry *dentry, enum event_type type,
					bool is_directory)
{
	union rootcache_verdict verdict = verdict_of_parent(dentry);

	count(verdict, type == EVENT_CREATE ? ROOTCACHE_CREATES : ROOTCACHE_UNLINKS, 0);
	if (type == EVENT_CREATE)
		names_enter(dentry, verdict, false);
	else
		names_purge(dentry, verdict);
	if (verdict.flags & ROOTCACHE_WATCHED)
		report_name(type, dentry, is_directory, 0);
	return 0;
}

static __always_inline int created(void *context, enum name_function function)
{
	const struct dentry *dentry = dentry_argument(context, function);
	__u64 result = return_value(context);

	/* Since Linux 6.15 vfs_mkdir() returns the new dentry, which may not be the one given. */
	if (function == FUNCTION_MKDIR && (__s64)result < -MAX_ERRNO)
		dentry = (const struct dentry *)result;
	else if ((__u32)result)
		return 0;
	return name_changed(dentry, EVENT_CREATE, function == FUNCTION_MKDIR);
}

static __always_inline int removed(void *context, enum name_function function)
{
	if (!returned_zero(context))
		return 0;
	return name_changed(dentry_argument(context, function), EVENT_DELETE,
			    function == FUNCTION_RMDIR);
}

SEC("fexit/vfs_create")
int BPF_PROG(on_create)
{
	return created(ctx, FUNCTION_CREATE);
}

SEC("fexit/vfs_mkdir")
int BPF_PROG(on_mkdir)
{
	return created(ctx, FUNCTION_MKDIR);
}

SEC("fexit/vfs_mknod")
int BPF_PROG(on_mknod)
{
	return created(ctx, FUNCTION_MKNOD);
}

SEC("fexit/vfs_symlink")
int BPF_PROG(on_symlink)
{
	return created(ctx, FUNCTION_SYMLINK);
}

SEC("fexit/vfs_link")
int BPF_PROG(on_link)
{
	return created(ctx, FUNCTION_LINK);
}

SEC("fexit/vfs_unlink")
int BPF_PROG(on_unlink)
{
	return removed(ctx, FUNCTION_UNLINK);
}

SEC("fexit/vfs_rmdir")
int BPF_PROG(on_rmdir)
{
	return removed(ctx, FUNCTION_RMDIR);
}

struct rename_ends {
	union rootcache_verdict from;
	union rootcache_verdict to;
};

/*
 * By the address of its arguments, since overlayfs nests one rename in another. Once a rename is
 * done, its old parent is no longer known.
 */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 8 * MAX_RENAMES_IN_FLIGHT);
	__type(key, __u64);
	__type(value, struct rename_ends);
} renames SEC(".maps");

SEC("fentry/vfs_rename")
int BPF_PROG(before_rename, struct renamedata *rename)
{
	struct rename_ends ends = { verdict_of_parent(rename->old_dentry),
				    verdict_of_parent(rename->new_dentry) };
	__u64 id = rootcache_address(rename);

	if (ends.from.handle || ends.to.handle)
		bpf_map_update_elem(&renames, &id, &ends, BPF_ANY);
	if (may_have_watches(rename->old_dentry->d_sb->s_dev))
		remember_old_name(id, rootcache_address(rename->old_dentry));
	return 0;
}

static __always_inline void report_rename(void *context, const struct renamedata *rename, __u64 id)
{
	const struct inode *moved = rename->old_dentry->d_inode;
	const struct inode *other = rename->new_dentry->d_inode;
	const bool is_exchange = rename->flags & RENAME_EXCHANGE;

	if (!may_have_watches(rename->old_dentry->d_sb->s_dev))
		return;
	/* A rename between two names of one file does nothing. */
	if (returned_zero(context) && moved != other)
		report_name(is_exchange ? EVENT_EXCHANGE : EVENT_RENAME, rename->old_dentry,
			    rootcache_is_directory(moved, TYPED) ||
				    (is_exchange && rootcache_is_directory(other, TYPED)),
			    id);
	forget_old_name(id);
}

/* A rename counts once for each root that it touches. */
SEC("fexit/vfs_rename")
int BPF_PROG(after_rename, struct renamedata *rename)
{
	__u64 id = rootcache_address(rename);
	struct rename_ends *pending;
	struct rename_ends ends;

	report_rename(ctx, rename, id);
	pending = bpf_map_lookup_elem(&renames, &id);
	if (!pending)
		return 0;
	ends = *pending;
	bpf_map_delete_elem(&renames, &id);
	if (!returned_zero(ctx))
		return 0;
	count(ends.from, ROOTCACHE_RENAMES, 0);
	if (ends.to.handle != ends.from.handle)
		count(ends.to, ROOTCACHE_RENAMES, 0);
	return 0;
}
