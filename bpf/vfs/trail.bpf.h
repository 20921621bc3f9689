/* Turns a change to a dentry into a record in the ring, if a watched directory is above it. */
#pragma once

#include "common.bpf.h"

#include "events.h"

#define DRAFTS 4
#define TRAIL_STEPS (4 * ROOTCACHE_MAX_DEPTH) /* a step is repeated while its dentry moves */
#define LONGEST_NAME 255
#define BPF_RB_CONS_POS 2
#define BPF_RB_PROD_POS 3

struct bpf_pidns_info {
	__u32 pid;
	__u32 tgid;
};

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, EVENT_RING_SIZE);
} events SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct event_state);
} event_state SEC(".maps");

struct draft {
	__u64 taken;
	__u64 at;	/* the dentry that the trail has reached */
	__u32 size;	/* of `trails` so far */
	__u32 accepted; /* up to the last watch: the names above it go nowhere */
	__u32 root;
	bool meets_marks; /* false for a name that came or went, whatever it stands for */
	bool is_full;
	bool is_done;
	struct event event;
	__u8 trails[EVENT_TRAILS_SIZE + 1 + LONGEST_NAME];
};

/* Several for each CPU, since one hook may preempt or interrupt another. */
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, DRAFTS);
	__type(key, __u32);
	__type(value, struct draft);
} drafts SEC(".maps");

/* Where a name was before its rename. The parent stays locked until vfs_rename() has returned. */
struct old_name {
	__u64 parent;
	__u32 length;
	char name[LONGEST_NAME + 1];
};

/* By the address of the rename's arguments. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 2 * MAX_RENAMES_IN_FLIGHT);
	__type(key, __u64);
	__type(value, struct old_name);
} old_names SEC(".maps");

/* All that a hook costs while nobody watches. */
static __always_inline bool may_have_watches(__u32 device)
{
	struct rootcache_control *control = rootcache_element(&rootcache_control, 0);

	return control && ROOTCACHE_ONCE(rootcache_bucket_of(control, device)->watches);
}

static __always_inline bool has_watches(const struct dentry *dentry)
{
	const struct super_block *sb = BPF_CORE_READ(dentry, d_sb);
	__u32 device = BPF_CORE_READ(sb, s_dev);
	const struct rootcache_filesystem *fs =
		may_have_watches(device) ? bpf_map_lookup_elem(&rootcache_filesystems, &device)
					 : NULL;

	return fs && !fs->unmounted && fs->superblock == (__u64)sb;
}

static __always_inline int announce_loss(void)
{
	struct instance *shared = rootcache_element(&instance, 0);

	if (shared)
		__sync_fetch_and_add(&shared->dropped_events, 1);
	/* An empty record wakes the daemon. If there is no room, it is awake. */
	bpf_ringbuf_output(&events, &shared, 0, 0);
	return 0;
}

/* A read that fails leaves zeroes. */
static __always_inline void wipe(void *bytes, __u32 size)
{
	bpf_probe_read_kernel(bytes, size, NULL);
}

static __always_inline void add_name(struct draft *draft, const void *name, __u64 length)
{
	__u64 size = draft->size;

	barrier_var(size);
	barrier_var(length);
	if (size >= EVENT_TRAILS_SIZE || length > LONGEST_NAME) {
		draft->is_full = true;
		return;
	}
	draft->trails[size] = length;
	bpf_probe_read_kernel(&draft->trails[size + 1], length, name);
	draft->size = size + 1 + length;
}

/* False if the watch is out of the trail's reach. */
static __always_inline bool meet_mark(struct draft *draft, const struct dentry *dentry)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const struct inode *inode = ROOTCACHE_LOAD(CAST, dentry, d_inode);
	const struct super_block *sb = ROOTCACHE_LOAD(CAST, dentry, d_sb);
	const struct rootcache_mark *mark;
	struct rootcache_key key;
	__u64 size = draft->size;

	if (!control || !inode || rootcache_is_dead(inode, CAST) ||
	    !rootcache_key_of_dentry(control, dentry, &key))
		return true;
	mark = rootcache_mark_of(&key, ROOTCACHE_LOAD(CAST, sb, s_magic));
	if (!mark || (mark->address && mark->address != rootcache_address(inode)))
		return true;
	if (!draft->root)
		draft->root = mark->root.handle;
	if (!mark->watch)
		return true;
	barrier_var(size);
	if (draft->is_full || size >= EVENT_TRAILS_SIZE)
		return false;
	draft->trails[size] = 0;
	bpf_probe_read_kernel(&draft->trails[size + 1], sizeof(mark->watch), &mark->watch);
	draft->accepted = draft->size = size + 1 + sizeof(mark->watch);
	return true;
}

/* Returns 1 when the trail ends, whether or not it is done. */
__noinline int trail_step(__u32 index)
{
	struct draft *draft = rootcache_element(&drafts, index);
	const struct dentry *dentry, *parent;
	__u32 sequence, size;

	if (!draft)
		return 1;
	dentry = ROOTCACHE_CAST(struct dentry, draft->at);
	if (draft->meets_marks && !meet_mark(draft, dentry))
		return 1;
	draft->meets_marks = false;

	sequence = ROOTCACHE_LOAD(CAST, dentry, d_seq.seqcount.sequence);
	rootcache_fence();
	parent = ROOTCACHE_LOAD(CAST, dentry, d_parent);
	if (parent == dentry) {
		const struct super_block *sb = ROOTCACHE_LOAD(CAST, dentry, d_sb);

		draft->is_done = ROOTCACHE_LOAD(CAST, sb, s_root) == dentry;
		return 1;
	}
	size = draft->size;
	add_name(draft, ROOTCACHE_LOAD(CAST, dentry, d_name.name),
		 ROOTCACHE_LOAD(CAST, dentry, d_name.len));
	rootcache_fence();
	if (ROOTCACHE_LOAD(CAST, dentry, d_seq.seqcount.sequence) != (sequence & ~1U)) {
		draft->size = size;
		return 0;
	}
	draft->at = (__u64)parent;
	draft->meets_marks = true;
	return 0;
}

static long each_trail_step(__u32 step, const __u32 *index)
{
	return trail_step(*index) & 1;
}

/* Takes back the last of the names that no watch needs, and which may be outside every root. */
__noinline int trim_step(__u32 index)
{
	struct draft *draft = rootcache_element(&drafts, index);
	__u64 start;

	if (!draft || draft->size <= draft->accepted)
		return 1;
	start = draft->size - draft->accepted > LONGEST_NAME ? draft->size - LONGEST_NAME
							     : draft->accepted;
	barrier_var(start);
	if (start <= EVENT_TRAILS_SIZE + 1)
		wipe(&draft->trails[start], LONGEST_NAME);
	draft->size = start;
	return 0;
}

static long each_trim_step(__u32 step, const __u32 *index)
{
	return trim_step(*index) & 1;
}

/* Adds the trail of one end, from `dentry` upwards. False if it cannot be told. */
static __always_inline bool add_trail(struct draft *draft, __u32 index, const int end, __u64 dentry,
				      bool meets_marks)
{
	const __u32 start = draft->accepted;

	draft->at = dentry;
	draft->root = 0;
	draft->meets_marks = meets_marks;
	draft->is_done = false;
	bpf_loop(TRAIL_STEPS, each_trail_step, &index, 0);
	/* No name outside a root leaves the kernel. */
	if (!draft->root)
		draft->accepted = start;
	bpf_loop(TRAIL_STEPS, each_trim_step, &index, 0);
	draft->is_full = false;
	draft->event.roots[end] = draft->root;
	draft->event.trail_sizes[end] = draft->accepted - start;
	return draft->is_done;
}

static __always_inline __u32 visible_pid(const struct event_state *state)
{
	struct bpf_pidns_info ids = {};

	if (!state->pid_namespace_inode)
		return bpf_get_current_pid_tgid() >> 32;
	bpf_get_ns_current_pid_tgid(state->pid_namespace_device, state->pid_namespace_inode, &ids,
				    sizeof(ids));
	return ids.tgid;
}

enum report_flag {
	REPORT_DIRECTORY = 1,
	REPORT_NO_PID = 2,
};

/* Returns 1 if it made a record. `rename` is a key of old_names, or 0. */
__noinline int write_event(__u32 type, __u64 dentry, __u32 flags, __u64 rename)
{
	struct event_state *state = rootcache_element(&event_state, 0);
	struct draft *draft = NULL;
	bool is_whole;
	__u32 index;
	__u64 size;

	if (!state || !has_watches((const void *)dentry))
		return 0;
#pragma nounroll
	for (index = 0; index < DRAFTS; index++) {
		draft = rootcache_element(&drafts, index);
		if (draft && !__sync_val_compare_and_swap(&draft->taken, 0, 1))
			break;
	}
	if (!draft || index == DRAFTS)
		return announce_loss();

	draft->size = draft->accepted = 0;
	draft->event = (struct event){ .type = type, .is_directory = flags & REPORT_DIRECTORY };
	is_whole = add_trail(draft, index, 0, dentry,
			     type == EVENT_ATTRIB && (flags & REPORT_DIRECTORY));
	if (rename) {
		const struct old_name *old = bpf_map_lookup_elem(&old_names, &rename);

		if (old)
			add_name(draft, old->name, old->length);
		is_whole &= old && add_trail(draft, index, 1, old->parent, true);
	}
	size = draft->accepted;
	barrier_var(size);
	if (is_whole && size && size <= sizeof(draft->trails)) {
		draft->event.pid = flags & REPORT_NO_PID ? 0 : visible_pid(state);
		is_whole =
			!bpf_ringbuf_output(&events, &draft->event, sizeof(draft->event) + size, 0);
	}
	asm volatile("" ::: "memory");
	ROOTCACHE_ONCE(draft->taken) = 0;
	if (type >= EVENT_DELETE)
		__sync_fetch_and_add(&state->reshapes, 1);
	return is_whole ? size != 0 : announce_loss();
}

/* For a name that came, went or moved. */
static __always_inline void report_name(enum event_type type, const struct dentry *dentry,
					bool is_directory, __u64 rename)
{
	write_event(type, rootcache_address(dentry), is_directory ? REPORT_DIRECTORY : 0, rename);
}

static __always_inline void forget_old_name(__u64 rename)
{
	struct old_name *old = bpf_map_lookup_elem(&old_names, &rename);

	if (old)
		wipe(old->name, sizeof(old->name));
	bpf_map_delete_elem(&old_names, &rename);
}

__noinline int remember_old_name(__u64 rename, __u64 address)
{
	const struct dentry *dentry = (const void *)address;
	struct old_name old = {
		.parent = (__u64)BPF_CORE_READ(dentry, d_parent),
		.length = BPF_CORE_READ(dentry, d_name.len),
	};

	bpf_probe_read_kernel_str(old.name, sizeof(old.name), BPF_CORE_READ(dentry, d_name.name));
	bpf_map_update_elem(&old_names, &rename, &old, BPF_ANY);
	return 0;
}
