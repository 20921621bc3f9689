/*
 * A BPF LSM program that makes one root read-only, for every user and through every mount.
 * It leaves times, extended attributes and files that are already open for writing alone.
 */
#include "vmlinux.h"

#include <bpf/bpf_tracing.h>
#include <rootcache.bpf.h>

#define EROFS 30
#define FMODE_WRITE 2

char LICENSE[] SEC("license") = "GPL";

const volatile __s64 protected_root;

/* An unknown answer passes: refusing it would lock the whole machine when rootcache stops. */
static __always_inline int guard(const struct dentry *dentry)
{
	return rootcache_dentry_root(dentry) == protected_root ? -EROFS : 0;
}

#define HOOK(name, verdict, ...)                               \
	SEC("lsm/" #name) int BPF_PROG(on_##name, __VA_ARGS__) \
	{                                                      \
		return verdict;                                \
	}

/* clang-format off */
HOOK(file_open, file->f_mode & FMODE_WRITE ? guard(file->f_path.dentry) : 0, struct file *file)
HOOK(inode_create, guard(name), struct inode *parent, struct dentry *name)
HOOK(inode_mkdir, guard(name), struct inode *parent, struct dentry *name)
HOOK(inode_mknod, guard(name), struct inode *parent, struct dentry *name)
HOOK(inode_symlink, guard(name), struct inode *parent, struct dentry *name)
HOOK(inode_unlink, guard(name), struct inode *parent, struct dentry *name)
HOOK(inode_rmdir, guard(name), struct inode *parent, struct dentry *name)
HOOK(inode_link, guard(old) ?: guard(new), struct dentry *old, struct inode *to, struct dentry *new)
HOOK(inode_rename, guard(old) ?: guard(new), struct inode *from, struct dentry *old, struct inode *to, struct dentry *new)
HOOK(path_truncate, guard(path->dentry), struct path *path)
HOOK(path_chmod, guard(path->dentry), struct path *path)
HOOK(path_chown, guard(path->dentry), struct path *path)
/* clang-format on */
