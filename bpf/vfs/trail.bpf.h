/* Turns a change to a dentry into a record in the ring, if a watched directory is above it. */
#pragma once

#include "access.bpf.h"
#include "callers.bpf.h"
#include "marks.bpf.h"
#include "path.bpf.h"

#include "events.h"

/* The daemon puts a ring in while anything is watched. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, 1);
	__type(key, __u32);
	__array(
		values, struct {
			__uint(type, BPF_MAP_TYPE_RINGBUF);
			__uint(max_entries, 1 << 16);
		});
} events SEC(".maps");

static __always_inline long put_in_ring(void *record, __u64 size)
{
	void *ring = rootcache_element(&events, 0);

	return ring ? bpf_ringbuf_output(ring, record, size, 0) : 0;
}

__noinline __u64 ring_position(__u64 which)
{
	void *ring = rootcache_element(&events, 0);

	return ring ? bpf_ringbuf_query(ring, which) : 0;
}

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct event_state);
} event_state SEC(".maps");

struct event_buffer {
	__u64 taken;
	struct path_cursor path;
	__u32 accepted; /* its size up to the last watch: the names above that go nowhere */
	__u32 root;
	bool meets_marks; /* false for a name that came or went, whatever it stands for */
	bool is_done;
	bool notes_access;
	struct access access; /* of the directory that it has reached */
	struct access noted;  /* the latest in the trail */
	__u64 noted_acl;
	struct event event;
	__u8 trails[PATH_NAMES_SIZE + PATH_SLACK];
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1); /* the daemon sets it */
	__type(key, __u32);
	__type(value, struct event_buffer);
} event_buffers SEC(".maps");

/* Where a name was before it was renamed or deleted. The parent stays locked until that is done. */
struct old_name {
	__u64 parent;
	__u32 length; /* 0 if it was in no root */
	char name[LONGEST_NAME + 1];
};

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
	put_in_ring(&shared, 0);
	return 0;
}

static __always_inline void notify_watch(enum event_type type, __u32 watch)
{
	struct event notice = { .type = type, .roots = { watch } };

	if (put_in_ring(&notice, sizeof(notice)))
		announce_loss();
}

/* The watch on that very directory, or 0. */
__noinline __u32 watch_on(__u64 address)
{
	const struct rootcache_control *control = rootcache_element(&rootcache_control, 0);
	const struct dentry *dentry = (const void *)address;
	const struct rootcache_mark *mark;
	struct rootcache_key key;

	if (!control || !rootcache_is_directory(BPF_CORE_READ(dentry, d_inode), false) ||
	    !has_watches(dentry) || !rootcache_key_of_dentry(control, dentry, &key))
		return 0;
	mark = rootcache_mark_of(&key, BPF_CORE_READ(dentry, d_sb, s_magic));
	return mark ? mark->watch : 0;
}

static __always_inline void add_old_name(struct event_buffer *buffer, const struct old_name *old)
{
	path_add_name(&buffer->path, buffer->trails, PATH_NAMES_SIZE, rootcache_address(old->name),
		      old->length);
}

/* Who may list the directory that the trail has reached, unless that is as in the one below. */
static __always_inline void note_access(struct event_buffer *buffer, __u32 flags)
{
	const __u32 *now, *noted;
	__u64 entries;
	__u8 *end;

	entries = read_access(buffer->path.at, &buffer->access);
	buffer->access.flags |= flags;
	now = (const void *)&buffer->access;
	noted = (const void *)&buffer->noted;
	if (!((now[0] ^ noted[0]) | (now[1] ^ noted[1]) | (now[2] ^ noted[2]) |
	      (entries ^ buffer->noted_acl)))
		return;
	buffer->path.is_full |= buffer->path.size >= PATH_NAMES_SIZE;
	if (buffer->path.is_full)
		return;
	buffer->noted = buffer->access;
	buffer->noted_acl = entries;
	end = &buffer->trails[ROOTCACHE_AT_MOST(buffer->path.size, PATH_NAMES_SIZE)];
	wipe(end, TRAIL_MARK_SIZE);
	bpf_probe_read_kernel(end + TRAIL_MARK_SIZE, sizeof(buffer->noted), &buffer->noted);
	copy_acl(end + TRAIL_MARK_SIZE + sizeof(buffer->noted), entries, buffer->noted.entry_count);
	buffer->path.size += TRAIL_MARK_SIZE + sizeof(buffer->noted) +
			     buffer->noted.entry_count * sizeof(union acl_entry);
}

/* False if the watch is out of the trail's reach. */
static __always_inline bool meet_mark(struct event_buffer *buffer)
{
	const struct rootcache_mark *mark = mark_on(buffer->path.at);
	__u8 *end;

	if (buffer->notes_access)
		note_access(buffer, access_of_mark(mark));
	if (!mark)
		return true;
	if (!buffer->root)
		buffer->root = mark->root.handle;
	if (!mark->watch)
		return true;
	if (buffer->path.is_full || buffer->path.size >= PATH_NAMES_SIZE)
		return false;
	end = &buffer->trails[ROOTCACHE_AT_MOST(buffer->path.size, PATH_NAMES_SIZE)];
	end[0] = 0;
	bpf_probe_read_kernel(end + 1, sizeof(mark->watch), &mark->watch);
	buffer->accepted = buffer->path.size += TRAIL_MARK_SIZE;
	return true;
}

/* Returns 1 when the trail ends, whether or not it is done. */
__noinline int trail_step(__u32 index)
{
	struct event_buffer *buffer = rootcache_element(&event_buffers, index);
	enum path_step outcome;

	if (!buffer || (buffer->meets_marks && !meet_mark(buffer)))
		return 1;
	outcome = path_step(&buffer->path, buffer->trails, PATH_NAMES_SIZE);
	buffer->meets_marks = outcome == PATH_MOVED_UP;
	buffer->is_done = outcome == PATH_AT_TOP;
	return outcome >= PATH_AT_TOP;
}

static long each_trail_step(__u32 step, const __u32 *index)
{
	return rootcache_stop_if(trail_step(*index));
}

/* Takes back the last of the names that no watch needs, and which may be outside every root. */
__noinline int trim_step(__u32 index)
{
	struct event_buffer *buffer = rootcache_element(&event_buffers, index);
	__u64 start;

	if (!buffer || buffer->path.size <= buffer->accepted)
		return 1;
	start = buffer->path.size - buffer->accepted > LONGEST_NAME
			? buffer->path.size - LONGEST_NAME
			: buffer->accepted;
	wipe(&buffer->trails[ROOTCACHE_AT_MOST(start, PATH_NAMES_SIZE + 1)], LONGEST_NAME);
	buffer->path.size = start;
	return 0;
}

static long each_trim_step(__u32 step, const __u32 *index)
{
	return rootcache_stop_if(trim_step(*index));
}

/* Adds the trail of one end, from `dentry` upwards. False if it cannot be told. */
static __always_inline bool add_trail(struct event_buffer *buffer, __u32 index, const int end,
				      __u64 dentry, bool meets_marks)
{
	const __u32 start = buffer->accepted;

	buffer->path.at = dentry;
	buffer->root = 0;
	buffer->meets_marks = meets_marks;
	buffer->is_done = false;
	buffer->noted.flags = 0;
	bpf_loop(PATH_STEPS, each_trail_step, &index, 0);
	/* No name outside a root leaves the kernel. */
	if (!buffer->root)
		buffer->accepted = start;
	bpf_loop(PATH_STEPS, each_trim_step, &index, 0);
	buffer->path.is_full = false;
	buffer->event.roots[end] = buffer->root;
	buffer->event.trail_sizes[end] = buffer->accepted - start;
	return buffer->is_done;
}

__noinline __u32 take_event_buffer(void)
{
	return take_path_buffer(&event_buffers);
}

/* Says who made the change. */
__noinline int describe_change(__u32 index)
{
	struct event_buffer *buffer = rootcache_element(&event_buffers, index);
	const struct instance *shared = rootcache_element(&instance, 0);

	if (!buffer || !shared)
		return 0;
	buffer->notes_access = shared->notes_access;
	if (buffer->event.pid != callers_pid())
		return 0;
	buffer->event.uid = bpf_get_current_uid_gid();
	buffer->event.is_privileged = !worker_of(bpf_get_current_task());
	copy_program_name(bpf_get_current_task(), buffer->event.comm);
	if (buffer->event.type == EVENT_CREATE || buffer->event.type >= EVENT_DELETE)
		buffer->event.ended_ns = bpf_ktime_get_tai_ns();
	return 0;
}

static __always_inline __u32 event_on(enum event_type type, bool is_directory)
{
	return type | (is_directory ? EVENT_ON_DIRECTORY : 0);
}

/* Returns 1 if it made a record. `old` is NULL but for a rename or a deletion; `began_ns` may be 0.
 */
__noinline int write_event(__u32 kind, __u64 dentry, __u64 began_ns, __u32 pid,
			   const struct old_name *old)
{
	struct event_state *state = rootcache_element(&event_state, 0);
	const bool is_directory = kind & EVENT_ON_DIRECTORY;
	const __u32 type = kind & ~EVENT_ON_DIRECTORY;
	struct event_buffer *buffer;
	bool is_whole, meets_marks;
	__u32 index, size;
	void *ring;

	if (!state || !has_watches((const void *)dentry))
		return 0;
	index = take_event_buffer();
	buffer = rootcache_element(&event_buffers, index);
	if (!buffer)
		return announce_loss();

	buffer->path.size = buffer->accepted = 0;
	buffer->event = (struct event){ .duration_ns = began_ns ? bpf_ktime_get_ns() - began_ns : 0,
					.pid = pid,
					.type = type,
					.is_directory = is_directory };
	describe_change(index);
	meets_marks = type == EVENT_ATTRIB && is_directory;
	if (type == EVENT_DELETE && old && old->length) {
		add_old_name(buffer, old);
		dentry = old->parent;
		meets_marks = true;
	}
	is_whole = add_trail(buffer, index, 0, dentry, meets_marks);
	if (type != EVENT_DELETE && old && old->length) {
		add_old_name(buffer, old);
		is_whole &= add_trail(buffer, index, 1, old->parent, true);
	}
	ring = rootcache_element(&events, 0);
	size = ring ? buffer->accepted : 0;
	if (ring && is_whole && size)
		is_whole = !bpf_ringbuf_output(
			ring, &buffer->event,
			sizeof(buffer->event) + ROOTCACHE_AT_MOST(size, sizeof(buffer->trails)), 0);
	return_path_buffer(&buffer->taken);
	if (type >= EVENT_DELETE)
		__sync_fetch_and_add(&state->reshapes, 1);
	return is_whole ? size != 0 : announce_loss();
}

/* For a name that the calling process has made, moved or deleted. */
static __always_inline void write_name_event(__u32 kind, __u64 dentry, __u64 began_ns,
					     const struct old_name *old)
{
	remember_caller();
	write_event(kind, dentry, began_ns, callers_pid(), old);
}
