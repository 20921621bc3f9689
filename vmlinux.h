/*
 * The kernel as rootcache's BPF programs see it: only the fields that they read. CO-RE finds each
 * field's offset in the running kernel, so the order and the gaps here mean nothing.
 */
#ifndef __VMLINUX_H__
#define __VMLINUX_H__

typedef signed char __s8;
typedef unsigned char __u8;
typedef short __s16;
typedef unsigned short __u16;
typedef int __s32;
typedef unsigned int __u32;
typedef long long __s64;
typedef unsigned long long __u64;
typedef __u16 __be16;
typedef __u32 __be32;
typedef __u32 __wsum;
typedef _Bool bool;

enum {
	false,
	true
};

/* From the kernel's stable interface. */
enum bpf_map_type {
	BPF_MAP_TYPE_HASH = 1,
	BPF_MAP_TYPE_ARRAY = 2,
	BPF_MAP_TYPE_PERCPU_ARRAY = 6,
	BPF_MAP_TYPE_LRU_HASH = 9,
	BPF_MAP_TYPE_ARRAY_OF_MAPS = 12,
	BPF_MAP_TYPE_RINGBUF = 27,
	BPF_MAP_TYPE_TASK_STORAGE = 29,
};

enum {
	BPF_ANY,
	BPF_NOEXIST,
	BPF_EXIST
};
enum {
	BPF_F_NO_PREALLOC = 1,
	BPF_F_MMAPABLE = 1024
};

enum pageflags {
	PG_head
};

struct bpf_raw_tracepoint_args {
	__u64 args[0];
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct cpumask {
	unsigned long bits[1];
};

struct hlist_node {
	struct hlist_node *next;
};

struct hlist_head {
	struct hlist_node *first;
};

typedef struct seqcount {
	unsigned int sequence;
} seqcount_t;

typedef struct seqcount_spinlock {
	seqcount_t seqcount;
} seqcount_spinlock_t;

typedef struct {
	__u8 b[16];
} uuid_t;

typedef struct {
	unsigned int val;
} kuid_t;

typedef struct {
	unsigned int val;
} kgid_t;

typedef struct {
	int counter;
} atomic_t;

typedef struct {
	__s64 counter;
} atomic_long_t;

struct rw_semaphore {
	atomic_long_t count;
	atomic_long_t owner;
};

struct rt_mutex_base {
	struct task_struct *owner;
};

struct rwbase_rt {
	atomic_t readers;
	struct rt_mutex_base rtmutex;
};

struct rw_semaphore___rt {
	struct rwbase_rt rwbase;
};

struct timespec64 {
	__s64 tv_sec;
	long tv_nsec;
};

struct super_block {
	__u32 s_dev;
	unsigned long s_magic;
	struct dentry *s_root;
	void *s_fs_info;
	uuid_t s_uuid;
	unsigned char s_blocksize_bits;
	int s_stack_depth;
};

struct inode_operations {
	int (*permission)(void);
};

struct posix_acl_entry {
	short e_tag;
};

struct posix_acl {
	unsigned int a_count;
	struct posix_acl_entry a_entries[];
};

struct inode {
	unsigned short i_mode;
	unsigned int i_flags;
	unsigned int i_nlink;
	kuid_t i_uid;
	kgid_t i_gid;
	const struct inode_operations *i_op;
	struct posix_acl *i_acl;
	struct address_space *i_mapping;
	__u64 i_blocks;
	__u32 i_rdev;
	struct super_block *i_sb;
	unsigned long i_ino;
	__u32 i_generation;
	struct hlist_head i_dentry;
	struct rw_semaphore i_rwsem;
	atomic_t i_dio_count;
	atomic_t i_writecount;
	__s64 i_size;
	__s64 i_mtime_sec;
	__u32 i_mtime_nsec;
};

struct inode___6_1 {
	struct timespec64 i_mtime;
};

struct inode___6_7 {
	struct timespec64 __i_mtime;
};

struct qstr {
	__u32 hash;
	__u32 len;
	const unsigned char *name;
};

struct hlist_bl_node {
	struct hlist_bl_node **pprev;
};

struct dentry {
	unsigned int d_flags;
	seqcount_spinlock_t d_seq;
	struct hlist_bl_node d_hash;
	struct dentry *d_parent;
	struct qstr d_name;
	struct inode *d_inode;
	struct super_block *d_sb;
	union {
		struct hlist_node d_alias;
	} d_u;
};

/* For kernels in which that union has no name. */
struct dentry___flat {
	struct hlist_node d_alias;
};

struct vfsmount {
	struct dentry *mnt_root;
};

struct mount {
	struct mount *mnt_parent;
	struct dentry *mnt_mountpoint;
	struct vfsmount mnt;
};

struct path {
	struct vfsmount *mnt;
	struct dentry *dentry;
};

struct file {
	struct path f_path;
	struct inode *f_inode;
	struct address_space *f_mapping;
	unsigned int f_mode;
	unsigned int f_flags;
};

/* Since Linux 6.7, the file behind one of a stacked file system keeps that one's path here. */
struct backing_file {
	struct path user_path;
};

struct address_space {
	struct inode *host;
	unsigned long nrpages;
};

struct folio {
	struct address_space *mapping;
	unsigned long index;
	unsigned long _flags_1;
};

struct page {
	unsigned long flags;
};

struct vm_area_struct {
	unsigned long vm_flags;
	struct file *vm_file;
};

struct vm_fault {
	struct vm_area_struct *vma;
};

struct mm_struct {
	struct file *exe_file;
};

struct folio___6_1 {
	unsigned char _folio_order;
};

struct kiocb {
	struct file *ki_filp;
};

struct iov_iter {
	unsigned long count;
};

struct iattr {
	unsigned int ia_valid;
};

struct filename {
	const char *name;
};

struct fs_struct {
	struct path pwd;
};

struct nameidata {
	struct path root;
	struct filename *name;
	int dfd;
	int total_link_count;
	unsigned int m_seq, r_seq;
	struct path path;
	struct qstr last;
	int last_type;
	unsigned int flags;
	unsigned int state;
};

enum last_type {
	LAST_NORM,
	LAST_ROOT
};

struct nameidata___7_3 {
	enum last_type last_type;
};

struct renamedata {
	struct dentry *old_dentry;
	struct dentry *new_dentry;
	unsigned int flags;
};

struct fdtable {
	unsigned int max_fds;
	struct file **fd;
};

struct files_struct {
	struct fdtable *fdt;
};

struct thread_info {
	unsigned long flags;
	__u32 status; /* x86 */
};

struct upid {
	int nr;
	struct pid_namespace *ns;
};

struct pid {
	unsigned int level;
	struct upid numbers[1];
};

struct user_namespace {
	int level;
};

/* Only its place is used. */
typedef struct {
	__u64 val;
} kernel_cap_t;

struct cred {
	kuid_t uid;
	kuid_t euid;
	kuid_t suid;
	kgid_t gid;
	kgid_t egid;
	kgid_t sgid;
	kernel_cap_t cap_permitted;
	struct user_namespace *user_ns;
};

struct signal_struct {
	atomic_t live;
};

struct kernfs_node {
	const char *name;
	__u64 id;
};

struct cgroup_subsys_state {
	struct cgroup *cgroup;
	struct cgroup_subsys_state *parent;
};

struct cgroup {
	struct cgroup_subsys_state self;
	struct kernfs_node *kn;
};

struct css_set {
	struct cgroup *dfl_cgrp;
};

struct task_struct {
	struct thread_info thread_info;
	unsigned int flags;
	unsigned int __state;
	int exit_state;
	int pid;
	int tgid;
	__u64 start_time;
	struct task_struct *group_leader;
	struct files_struct *files;
	struct nameidata *nameidata;
	struct task_struct *real_parent;
	struct pid *thread_pid;
	struct css_set *cgroups;
	const struct cred *cred;
	struct signal_struct *signal;
	struct mm_struct *mm;
	struct fs_struct *fs;
	__u64 self_exec_id;
	char comm[16];
};

struct pt_regs {
#if defined(__TARGET_ARCH_x86)
	unsigned long orig_ax, ax, ip, bx, cx, dx, si, di, r10;
#elif defined(__TARGET_ARCH_arm64)
	__u64 regs[31];
	__u64 pc;
	__u64 orig_x0;
	__s32 syscallno;
#endif
};

struct trace_event_raw_sys_enter {
	long id;
};

struct trace_event_raw_sys_exit {
	long id;
	long ret;
};

struct trace_event_raw_io_uring_submit_req {
	void *req;
	__u8 opcode;
};

struct trace_event_raw_io_uring_complete {
	void *req;
};

struct trace_event_raw_mm_filemap_op_page_cache {
	unsigned long pfn;
	unsigned long i_ino;
	unsigned long index;
	__u32 s_dev;
};

struct fsnotify_rename_data {
	struct dentry *moved;
};

struct io_cqe {
	__s32 res;
	int fd;
};

struct io_rsrc_data {
	unsigned int nr;
	struct io_rsrc_node **nodes;
};

struct io_rsrc_node {
	unsigned long file_ptr;
};

struct io_file_table {
	struct io_rsrc_data data;
};

struct io_ring_ctx {
	struct io_file_table file_table;
};

/* Until Linux 6.13, a ring's files are an array of words. */
struct io_file_table___6_1 {
	struct io_fixed_file *files;
};

struct io_ring_ctx___6_1 {
	struct io_file_table___6_1 file_table;
	unsigned int nr_user_files;
};

struct io_kiocb {
	struct file *file;
	__u8 opcode;
	unsigned int flags;
	struct io_cqe cqe;
	struct io_ring_ctx *ctx;
};

/* What an open request keeps at the start of its io_kiocb. */
struct io_open {
	__u32 file_slot;
};

struct io_splice {
	int splice_fd_in;
	unsigned int flags;
};

#pragma clang attribute pop

#endif
