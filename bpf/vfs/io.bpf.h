/* Opens, reads and writes. Each transfer passes exactly one of these hooks. */
#pragma once

#include "names.bpf.h"
#include "uring.bpf.h"
#include "writes.bpf.h"

#define PF_KTHREAD 0x00200000

/* Until Linux 6.7, overlayfs opens the file behind one of its own under the same path. */
static __always_inline bool is_backing_file(const struct file *file)
{
	return file->f_inode != file->f_path.dentry->d_inode;
}

SEC("fexit/do_dentry_open")
int BPF_PROG(on_open, struct file *file)
{
	union rootcache_verdict verdict;

	if (!returned_zero(ctx)) {
		/* O_DIRECT, for one, is refused after the file has been made. */
		if ((file->f_mode & FMODE_CREATED) && may_have_watches(file->f_inode->i_sb->s_dev))
			report_name(EVENT_CREATE, file->f_path.dentry, false, 0);
		return 0;
	}
	if (is_backing_file(file))
		return 0;
	verdict = count_file(file, TYPED, ROOTCACHE_OPENS, 0);
	if (!(file->f_mode & FMODE_CREATED))
		return 0;
	names_enter(file->f_path.dentry, verdict, false);
	count(verdict, ROOTCACHE_CREATES, 0);
	if (verdict.flags & ROOTCACHE_WATCHED)
		report_name(EVENT_CREATE, file->f_path.dentry, false, 0);
	return 0;
}

static __always_inline int transferred(void *context, const struct file *file,
				       enum rootcache_counter counter)
{
	__s64 bytes = (__s64)return_value(context);
	union rootcache_verdict verdict;

	if (bytes < 0)
		return 0;
	verdict = count_file(file, TYPED, counter, bytes);
	if (counter == ROOTCACHE_WRITES && (verdict.flags & ROOTCACHE_WATCHED))
		report_write(verdict, rootcache_address(file), bytes);
	return 0;
}

SEC("fexit/vfs_read")
int BPF_PROG(on_read, struct file *file)
{
	return transferred(ctx, file, ROOTCACHE_READS);
}

SEC("fexit/vfs_write")
int BPF_PROG(on_write, struct file *file)
{
	return transferred(ctx, file, ROOTCACHE_WRITES);
}

SEC("fexit/vfs_readv")
int BPF_PROG(on_readv, struct file *file)
{
	return transferred(ctx, file, ROOTCACHE_READS);
}

SEC("fexit/vfs_writev")
int BPF_PROG(on_writev, struct file *file)
{
	return transferred(ctx, file, ROOTCACHE_WRITES);
}

static __always_inline int copied(void *context, const struct file *in, const struct file *out)
{
	__s64 bytes = (__s64)return_value(context);
	union rootcache_verdict verdict;

	if (bytes < 0)
		return 0;
	count(verdict_of(in->f_path.dentry), ROOTCACHE_READS, bytes);
	verdict = verdict_of(out->f_path.dentry);
	count(verdict, ROOTCACHE_WRITES, bytes);
	report_write(verdict, rootcache_address(out), bytes);
	return 0;
}

SEC("fexit/do_splice")
int BPF_PROG(on_splice, struct file *in, void *in_offset, struct file *out)
{
	return copied(ctx, in, out);
}

SEC("fexit/vfs_copy_file_range")
int BPF_PROG(on_copy, struct file *in, __s64 in_offset, struct file *out)
{
	return is_backing_file(out) ? 0 : copied(ctx, in, out);
}

SEC("fexit/do_sendfile")
int BPF_PROG(on_sendfile, int out, int in)
{
	__s64 bytes = (__s64)return_value(ctx);
	union rootcache_verdict verdict;

	if (bytes < 0)
		return 0;
	count_descriptor(in, ROOTCACHE_READS, bytes);
	verdict.bits = count_descriptor(out, ROOTCACHE_WRITES, bytes);
	report_write(verdict, file_of_descriptor(out), bytes);
	return 0;
}

/* These three serve nfsd and its like. For a process they are steps of a call counted above. */
static __always_inline int served(void *context, const struct file *file,
				  enum rootcache_counter counter)
{
	if (!(bpf_get_current_task_btf()->flags & PF_KTHREAD) || is_backing_file(file))
		return 0;
	return transferred(context, file, counter);
}

SEC("fexit/vfs_iter_read")
int BPF_PROG(on_served_read, struct file *file)
{
	return served(ctx, file, ROOTCACHE_READS);
}

SEC("fexit/splice_direct_to_actor")
int BPF_PROG(on_served_splice, struct file *file)
{
	return served(ctx, file, ROOTCACHE_READS);
}

SEC("fexit/vfs_iter_write")
int BPF_PROG(on_served_write, struct file *file)
{
	return served(ctx, file, ROOTCACHE_WRITES);
}

SEC("tp_btf/io_uring_complete")
int BPF_PROG(on_uring_complete, void *ring, void *request)
{
	const struct io_kiocb *done = (const void *)rootcache_address(request);
	union rootcache_verdict verdict = count_uring_transfer(done);

	/* Direct I/O ends only now. */
	if ((verdict.flags & ROOTCACHE_WATCHED) &&
	    uring_counter(BPF_CORE_READ(done, opcode)) == ROOTCACHE_WRITES)
		report_write(verdict, (__u64)BPF_CORE_READ(done, file),
			     BPF_CORE_READ(done, cqe.res));
	return 0;
}
