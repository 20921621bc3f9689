/* Changes to a file's content and attributes, and the hooks that serve nothing but their events. */
#pragma once

#include "trail.bpf.h"
#include "query.bpf.h"
#include "hooks.bpf.h"

#define FMODE_READ_WRITE 3
#define ATTR_SIZE 8
#define IOCB_DIRECT (1 << 17)
#define IOCB_WRITE (1 << 18)

struct iattr {
	unsigned int ia_valid;
} __attribute__((preserve_access_index));

struct kiocb {
	struct file *ki_filp;
	int ki_flags;
} __attribute__((preserve_access_index));

/* Since Linux 6.7, the file behind one of overlayfs's keeps that one's path here. */
struct backing_file {
	struct path user_path;
} __attribute__((preserve_access_index));

static __always_inline bool has_name(const struct dentry *dentry)
{
	return BPF_CORE_READ(dentry, d_hash.pprev) && BPF_CORE_READ(dentry, d_parent) != dentry;
}

/*
 * A file may be open under no name and yet have one: after O_TMPFILE and linkat(2), when opened by
 * handle, or through a hard link. Gives NULL if it is deleted.
 */
static __always_inline const struct dentry *named_alias(const struct dentry *dentry)
{
	const struct inode *inode = BPF_CORE_READ(dentry, d_inode);
	const struct dentry *alias;

	if (has_name(dentry))
		return dentry;
	if (!BPF_CORE_READ(inode, i_nlink))
		return NULL;
	alias = first_alias(inode);
	if (alias && has_name(alias))
		return alias;
	/* The top of its file system; or disconnected, which the trail takes for a loss. */
	if (BPF_CORE_READ(dentry, d_parent) == dentry)
		return dentry;
	/* O_TMPFILE's made-up name. The one that it was given is not in memory. */
	if (rootcache_word_at((__u64)BPF_CORE_READ(dentry, d_name.name)) % 256 == '#')
		announce_loss();
	return NULL;
}

/* A repetition needs no record of its own while the daemon has yet to read the last one. */
__noinline int report_change(__u32 type, __u64 address, __u32 flags)
{
	struct event_state *state = rootcache_element(&event_state, 0);
	const struct dentry *dentry = (const void *)address;
	struct recent_event *recent;
	__u64 signature, position;

	if (!state)
		return 0;
	dentry = named_alias(dentry);
	if (!dentry)
		return 0;
	if (rootcache_is_directory(BPF_CORE_READ(dentry, d_inode), false))
		flags |= REPORT_DIRECTORY;
	signature = rootcache_mix(type, (__u64)dentry);
	signature = rootcache_mix(signature, BPF_CORE_READ(dentry, d_inode, i_ino));
	signature = rootcache_mix(signature,
				  flags & REPORT_NO_PID ? 0 : bpf_get_current_pid_tgid() >> 32);
	recent = &state->recent[signature % EVENT_RECENT_SLOTS];
	signature = rootcache_mix(signature, ROOTCACHE_ONCE(state->reshapes));

	position = ROOTCACHE_ONCE(recent->position);
	if (ROOTCACHE_ONCE(recent->seal) == rootcache_mix(signature, position) &&
	    bpf_ringbuf_query(&events, BPF_RB_CONS_POS) <= position)
		return 0;
	position = bpf_ringbuf_query(&events, BPF_RB_PROD_POS);
	if (write_event(type, (__u64)dentry, flags, 0)) {
		recent->position = position;
		recent->seal = rootcache_mix(signature, position);
	}
	return 0;
}

/* For hooks that have the file's answer at hand. `file` is a bare address. */
static __always_inline void report_write(union rootcache_verdict verdict, __u64 file, __s64 bytes)
{
	const struct file *written = (const void *)file;

	/* Not pipes, sockets and devices, whose data is not in the tree. */
	if ((verdict.flags & ROOTCACHE_WATCHED) && bytes > 0 &&
	    (BPF_CORE_READ(written, f_inode, i_mode) & 0170000) == 0100000)
		report_change(EVENT_MODIFY, (__u64)BPF_CORE_READ(written, f_path.dentry), 0);
}

static __always_inline int changed(enum event_type type, const struct dentry *dentry, __u32 flags)
{
	if (may_have_watches(dentry->d_sb->s_dev))
		report_change(type, rootcache_address(dentry), flags);
	return 0;
}

static __always_inline int modified(const struct file *file, __u32 flags)
{
	if ((file->f_inode->i_mode & 0170000) != 0100000)
		return 0;
	return changed(EVENT_MODIFY, file->f_path.dentry, flags);
}

SEC("fexit/notify_change")
int BPF_PROG(on_setattr, void *idmap, struct dentry *dentry, struct iattr *attributes)
{
	if (!returned_zero(ctx))
		return 0;
	return changed(attributes->ia_valid & ATTR_SIZE ? EVENT_MODIFY : EVENT_ATTRIB, dentry, 0);
}

static __always_inline int attribute_set(void *context, const struct dentry *dentry)
{
	return returned_zero(context) ? changed(EVENT_ATTRIB, dentry, 0) : 0;
}

SEC("fexit/vfs_setxattr")
int BPF_PROG(on_setxattr, void *idmap, struct dentry *dentry)
{
	return attribute_set(ctx, dentry);
}

SEC("fexit/vfs_removexattr")
int BPF_PROG(on_removexattr, void *idmap, struct dentry *dentry)
{
	return attribute_set(ctx, dentry);
}

SEC("fexit/vfs_set_acl")
int BPF_PROG(on_set_acl, void *idmap, struct dentry *dentry)
{
	return attribute_set(ctx, dentry);
}

SEC("fexit/vfs_remove_acl")
int BPF_PROG(on_remove_acl, void *idmap, struct dentry *dentry)
{
	return attribute_set(ctx, dentry);
}

SEC("fexit/vfs_fallocate")
int BPF_PROG(on_fallocate, struct file *file)
{
	return returned_zero(ctx) ? modified(file, 0) : 0;
}

SEC("fexit/vfs_clone_file_range")
int BPF_PROG(on_clone, struct file *in, __s64 in_offset, struct file *out)
{
	return (__s64)return_value(ctx) < 0 ? 0 : modified(out, 0);
}

/* A request may ask for no completion, and then passes no tracepoint. */
SEC("fexit/io_write")
int BPF_PROG(on_uring_write, struct io_kiocb *request)
{
	return modified(request->file, 0);
}

/* Direct I/O completes in whatever task was interrupted. */
SEC("fentry/aio_complete_rw")
int BPF_PROG(on_aio_complete, struct kiocb *request, long result)
{
	if (result <= 0 || !(request->ki_flags & IOCB_WRITE))
		return 0;
	return modified(request->ki_filp, request->ki_flags & IOCB_DIRECT ? REPORT_NO_PID : 0);
}

/*
 * Stores through a shared mapping pass no function. The mapping holds its file open for reading
 * and writing, so the last close of any such file stands for them.
 */
SEC("fentry/__fput")
int BPF_PROG(on_last_close, struct file *file)
{
	const struct backing_file *backing = NULL;
	const struct dentry *upper;

	if ((file->f_mode & FMODE_READ_WRITE) != FMODE_READ_WRITE ||
	    (file->f_inode->i_mode & 0170000) != 0100000)
		return 0;
	changed(EVENT_MODIFY, file->f_path.dentry, 0);
	if (!bpf_core_field_exists(backing->user_path))
		return 0;
	/* Behind any other file lies no pointer to a dentry of overlayfs. */
	backing = (const void *)rootcache_address(file);
	upper = BPF_CORE_READ(backing, user_path.dentry);
	if (BPF_CORE_READ(upper, d_sb, s_magic) == ROOTCACHE_OVERLAY_MAGIC)
		report_change(EVENT_MODIFY, (__u64)upper, 0);
	return 0;
}
