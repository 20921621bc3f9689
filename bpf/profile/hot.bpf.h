/* A profile's sums, for each file and each process. */
#pragma once

#include "allocation.bpf.h"
#include "hot_names.bpf.h"

/* Returns the id to count for, or 0. When processes no longer fit, their programs stand in. */
__noinline __u64 introduce_caller(__u32 index, __u64 id)
{
	void *ring = rootcache_element(&time_rings, index);
	const struct profile *profile = profile_at(index);
	struct process_record record;
	bool fits;

	if (!ring || !profile)
		return 0;
	fits = has_room_for(profile, HOT_PROCESS);
	describe_task(&record, RECORD_PROCESS, bpf_get_current_task(), fits ? callers_pid() : 0);
	if (!fits) {
		record.cgroup = 0;
		id = rootcache_mix(rootcache_mix(HOT_PROGRAM, *(__u64 *)record.name),
				   *(__u64 *)(record.name + 8));
		if (entry_of(index, id))
			return id;
		if (!has_room_for(profile, HOT_PROGRAM))
			return 0;
	}
	record.id = id;
	if (bpf_ringbuf_output(ring, &record, sizeof(record), BPF_RB_NO_WAKEUP))
		return 0;
	return make_entry(index, id, fits ? HOT_PROCESS : HOT_PROGRAM) ? id : 0;
}

/* The calling process's entry, whose id it leaves in `id`; NULL if there is no room. */
static __always_inline struct hot_entry *callers_entry(__u32 index, __u64 *id)
{
	const struct task_struct *task = bpf_get_current_task_btf();
	struct hot_entry *entry;

	*id = rootcache_mix(process_id_of(task), task->self_exec_id);
	entry = entry_of(index, *id);
	if (entry)
		return entry;
	*id = introduce_caller(index, *id);
	return entry_of(index, *id);
}

/* The id of the entry that counts for a dentry; 0 if it has left the tree. */
__noinline __u64 row_for(__u32 index, __u64 dentry)
{
	struct profile *profile = profile_at(index);
	const __u64 own = id_in_profile(index, dentry);
	__u64 id;

	if (!profile || own == HOT_TOP_ID || is_up_to_date(entry_of(index, own), dentry))
		return own;
	id = introduce(index, dentry, own);
	/* A rename may have got in the way. */
	if (id != own && has_room_for(profile, HOT_FILE))
		id = introduce(index, dentry, own);
	/* Under its old name is better than under its directory's. */
	if (!id || id == own || entry_of(index, own))
		return id ? own : 0;
	rootcache_add(&profile->spilled, 1);
	return id;
}

static __always_inline void add_to_figure(struct figures *figures, __u32 figure, __s64 amount)
{
	__sync_fetch_and_add(&figures->of[ROOTCACHE_AT_MOST(figure, HOT_FIGURES - 1)], amount);
}

/* A row's total is exact even when there is no more room for the kinds. */
__noinline int add_error(__u32 index, __u64 row, __u32 operation, __u32 number)
{
	const __u64 id = rootcache_mix(row, (__u64)operation << 32 | number);
	struct hot_entry *entry = entry_of(index, id);

	if (!entry && make_entry(index, id, HOT_ERROR_KIND))
		entry = entry_of(index, id);
	if (!entry)
		return 0;
	entry->errors.operation = operation;
	entry->errors.number = number;
	entry->errors.id = row;
	add_to_figure(&entry->figures, HOT_ERRORS, 1);
	return 0;
}

/* `io` is NULL for growth alone. */
__noinline int add_io(struct figures *figures, const struct io *io, __s64 growth)
{
	if (!figures)
		return 0;
	if (growth)
		add_to_figure(figures, HOT_GROWN_BYTES, growth);
	if (!io)
		return 0;
	if (io->result < 0) {
		add_to_figure(figures, HOT_ERRORS, 1);
		return 0;
	}
	if (io->operation == IO_PAGE_MISS) {
		add_to_figure(figures, HOT_MISS_BYTES, io->result);
		return 0;
	}
	add_to_figure(figures,
		      io->operation < IO_FSYNC ? HOT_OPENS + io->operation
					       : HOT_FSYNCS + io->operation - IO_FSYNC,
		      1);
	if (io->operation == IO_READ || io->operation == IO_WRITE)
		add_to_figure(figures, HOT_READ_BYTES + io->operation - IO_READ, io->result);
	if (io->duration_ns != NOT_TIMED)
		add_to_figure(figures, HOT_TIME_NS, io->duration_ns);
	return 0;
}

/*
 * How much a file has grown since its entry last saw it; the first time, during this operation.
 * So writers that overlap add up to the truth. Another name of the file would count it again.
 */
__noinline __s64 take_growth(__u32 index, struct hot_entry *entry, const struct io *io)
{
	struct profile *profile = profile_at(index);
	__s64 before, now;
	__u64 inode;

	if (!profile || !entry || !io)
		return 0;
	inode = inode_of(io->dentry);
	now = space_in_tree(inode);
	before = UNKNOWN_SIZE;
	if (entry->inode == inode)
		before = __sync_lock_test_and_set(&entry->allocated, now);
	if (before < 0 || FIELD(inode, inode, i_nlink) > 1)
		before = io->allocated;
	if (io->operation == IO_OPEN && io->file && (FIELD(file, io->file, f_mode) & FMODE_CREATED))
		before = 0;
	if (before < 0 || before == now)
		return 0;
	if (!shows_holes(inode))
		note_unseen(profile, UNSEEN_HOLE);
	return now - before;
}

static __always_inline struct recent_files *recent_files_of(__u32 uid)
{
	struct profiles *profiles = all_profiles();
	const __u32 which = uid ? 1 + uid % (HOT_RECENT_USERS - 1) : 0;

	return profiles ? &profiles->recent[ROOTCACHE_AT_MOST(which, HOT_RECENT_USERS - 1)] : NULL;
}

__noinline int note_recent(__u32 index, __u64 id, const struct hot_entry *entry)
{
	const __u32 uid = bpf_get_current_uid_gid();
	struct recent_files *recent = recent_files_of(uid);

	if (recent && entry)
		recent->files[ROOTCACHE_AT_MOST(recent->count++ % HOT_RECENT, HOT_RECENT - 1)] =
			(struct recent_file){ id, entry->dentry, entry->name_hash, index, uid };
	return 0;
}

/* ZFS, DAX and FUSE's direct_io have no misses, and no hits either. */
__noinline int passes_page_cache(__u64 file)
{
	const __u64 inode = file ? inode_of(dentry_of(file)) : 0;

	return inode && !ROOTCACHE_LOAD(CAST, FIELD(inode, inode, i_mapping), nrpages) &&
	       ROOTCACHE_LOAD(CAST, FIELD(inode, inode, i_sb), s_magic) != TMPFS_MAGIC &&
	       is_regular(FIELD(inode, inode, i_mode)) && !(FIELD(file, file, f_flags) & O_DIRECT);
}

__noinline int add_to_profile(__u32 index, const struct io *io, __u64 id)
{
	struct profile *profile = profile_at(index);
	struct hot_entry *entry = entry_of(index, id);
	__s64 growth = 0;

	if (!entry || !profile || !io)
		return 0;
	if (may_grow(io->operation))
		growth = take_growth(index, entry, io);
	else if (io->operation == IO_READ && io->result > 0 && passes_page_cache(io->file))
		note_unseen(profile, UNSEEN_PAGE_MISS);
	add_io(&entry->figures, io, growth);
	if (io->result < 0)
		add_error(index, id, io->operation, -io->result);
	if (!settings.sees_renames && (io->operation == IO_OPEN || io->operation == IO_WRITE) &&
	    profile->last_recent != id) {
		profile->last_recent = id;
		note_recent(index, id, entry);
	}

	entry = callers_entry(index, &id);
	if (!entry || io->duration_ns == NOT_TIMED)
		rootcache_add(&profile->lost, 1);
	if (!entry)
		return 0;
	add_io(&entry->figures, io, growth);
	if (io->result < 0)
		add_error(index, id, io->operation, -io->result);
	return 0;
}

/* What a process that the profile leaves out has added to a file is nobody's growth. */
__noinline int pass_over_growth(__u32 index, __u64 dentry)
{
	struct hot_entry *entry = entry_of(index, id_in_profile(index, dentry));

	if (entry && entry->inode == inode_of(dentry))
		entry->allocated = space_in_tree(entry->inode);
	return 0;
}
