/*
 * Only an inode in memory has pages, so this goes through a superblock's list of those, and names
 * each by its dentries. It takes no lock and no reference. A slice is one RCU read section, in
 * which no dentry's address is used again; from one slice to the next, only the cursor is kept.
 *
 * New inodes join the list at its head, where a scan starts. So from any inode that has been passed
 * or is new, the list leads to all that have been there throughout and are still to come.
 */
/* One image then serves every kernel, and loads sooner. */
#define ROOTCACHE_CAN_CAST 0

#include "access.bpf.h"
#include "inode.bpf.h"
#include "slice.h"

/* A slice cannot be preempted. It ends after the inode that exceeds one of the first three. */
#define ENOUGH_INODES 2048
#define ENOUGH_STEPS (4 * ROOTCACHE_MAX_DEPTH)
#define ENOUGH_FINDS (SLICE_FINDS_SIZE / 4)
#define STEPS_OF_AN_INODE (3 * ROOTCACHE_MAX_DEPTH)
#define INODES_PER_CHECKPOINT 64

#define S_DAX (1 << 13)
#define XA_CHUNK_SIZE 64
#define XA_LEVELS 11

/* What a directory is, if not a number as in struct find. */
#define OUTSIDE 0
#define DISCONNECTED (~0U)

enum pageflags___scan {
	PG_locked,
	PG_uptodate
};

#define FOLIO_FLAG(name) (1ULL << bpf_core_enum_value(enum pageflags___scan, name))

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct list_head___scan {
	void *next;
};

struct xarray___scan {
	void *xa_head;
};

struct xa_node___scan {
	unsigned char shift;
	void *slots[XA_CHUNK_SIZE];
};

struct address_space___scan {
	struct xarray___scan i_pages;
	unsigned long nrpages;
};

struct inode___scan {
	struct list_head___scan i_sb_list;
	struct address_space___scan i_data;
};

struct super_block___scan {
	struct list_head___scan s_inodes;
};

#pragma clang attribute pop

#define LINK_OFFSET bpf_core_field_offset(struct inode___scan, i_sb_list)

/* Linux 6.1 has too few frames for loops within loops, so one loop takes steps of these kinds. */
enum phase {
	NEXT_INODE,
	NEXT_NAME,
	ASCENT,	 /* from a name to a directory that is known */
	DESCENT, /* and back, getting to know those between */
	OVER
};

struct progress {
	__u32 phase;
	__u32 end; /* enum slice_end */
	__u32 steps;
	__u32 inodes;
	__u32 directories;
	__u64 done; /* the link of the last inode that is done with, or the list's head */

	/* Of the inode at hand */
	__u64 inode;
	__u64 pages;
	__u64 alias; /* the link of the next */
	__u32 last_step;
	__u32 names_placed;
	__u32 is_inside;
	__u32 is_directory;

	/* Of the name at hand */
	__u64 dentry;
	__u64 at; /* the directory that it has reached */
	__u32 depth;
	__u32 verdict; /* on `at` */

	/* Of a search among the tops */
	__u64 sought;
	__u64 low, high;

	struct folio_search {
		__u64 node;
		__u64 entry;
		__u64 first, last; /* indexes of pages */
	} folio;
};

struct workspace {
	struct slice slice; /* all that user space knows of */
	struct progress progress;
	__u32 round;
	__u64 way[ROOTCACHE_MAX_DEPTH];
	struct known_directory {
		__u64 dentry;
		__u32 round;
		__u32 verdict;
	} known[1 << KNOWN_DIRECTORY_BITS];
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct workspace);
} workspace SEC(".maps");

#define WORKSPACE(name)                                            \
	struct workspace *name = rootcache_element(&workspace, 0); \
	if (!(name))                                               \
	return 1

static __always_inline void refer_to(struct inode_ref *ref, __u64 inode)
{
	ref->address = inode;
	ref->number = FIELD(inode, inode, i_ino);
	ref->generation = FIELD(inode, inode, i_generation);
}

static __always_inline bool is_still(const struct inode_ref *ref)
{
	return FIELD(inode, ref->address, i_ino) == ref->number &&
	       FIELD(inode, ref->address, i_generation) == ref->generation;
}

static __always_inline __u64 head_of(const struct slice *slice)
{
	return slice->superblock.address +
	       bpf_core_field_offset(struct super_block___scan, s_inodes);
}

static __always_inline struct find *begin_find(struct slice *slice, enum find_kind kind)
{
	struct find *find = (void *)&slice->finds[ROOTCACHE_AT_MOST(slice->size, SLICE_FINDS_SIZE)];

	*find = (struct find){ .kind = kind };
	return find;
}

static __always_inline int end_slice(struct progress *progress, enum slice_end end)
{
	progress->phase = OVER;
	progress->end = end;
	return 0;
}

static __always_inline int go_on(struct progress *progress, enum phase phase)
{
	progress->phase = phase;
	return 0;
}

/* An XArray's own entries: a node's address, or else the number of the slot that this one extends.
 */
static __always_inline bool is_node(__u64 entry)
{
	return (entry & 3) == 2 && entry > 4096;
}

static __always_inline bool is_sibling(__u64 entry)
{
	return (entry & 3) == 2 && entry >> 2 < XA_CHUNK_SIZE - 1;
}

/* An odd entry stands for one that has been evicted. */
static __always_inline bool is_folio(__u64 entry)
{
	return entry && !(entry & 3);
}

/* Finds the folio that has page `last`, and its extent, a slot at a time. Returns 1 when done. */
__noinline int follow_folio(void)
{
	WORKSPACE(work);
	struct folio_search *search = &work->progress.folio;
	const __u32 shift = FIELD(xa_node___scan, search->node, shift) & 63;
	const __u64 slot = search->last >> shift & (XA_CHUNK_SIZE - 1);
	const __u64 place =
		search->node + bpf_core_field_offset(struct xa_node___scan, slots) + 8 * slot;
	const __u64 entry = word_at(place);
	const __u64 slots_before = is_sibling(entry) ? slot - (entry >> 2) : 0;

	if (is_node(entry)) {
		search->node = entry - 2;
		return 0;
	}
	search->entry = slots_before ? word_at(place - 8 * slots_before) : entry;
	search->first = ((search->last >> shift) - slots_before) << shift;
	search->last |= (1ULL << shift) - 1;
	if (slot == XA_CHUNK_SIZE - 1 || !is_sibling(word_at(place + 8)))
		return 1;
	search->last++;
	return 0;
}

static long each_slot(__u32 index, void *unused)
{
	return rootcache_stop_if(follow_folio());
}

/*
 * A file's last folio counts as it does for mincore(2): not where it reaches past the end, and not
 * at all if only some of its blocks have been written.
 */
__noinline int clip_last_folio(void)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	struct folio_search *search = &progress->folio;
	const __u64 size = FIELD(inode, progress->inode, i_size);
	const __u64 most = size ? ((size - 1) >> settings.page_shift) + 1 : 0;
	const __u64 head = (__u64)FIELD(inode___scan, progress->inode, i_data.i_pages.xa_head);
	__u64 excess = 0;

	*search = (struct folio_search){ head - 2, most == 1 ? head : 0, .last = most - 1 };
	/* Beyond its span, an index would wrap around. */
	if (most && is_node(head) &&
	    search->last >> (FIELD(xa_node___scan, search->node, shift) & 63) < XA_CHUNK_SIZE)
		bpf_loop(XA_LEVELS + XA_CHUNK_SIZE, each_slot, NULL, 0);
	if (is_folio(search->entry)) {
		/* One that is being migrated is locked, and gets its other flags last. */
		const bool is_valid =
			word_at(search->entry) & (FOLIO_FLAG(PG_uptodate) | FOLIO_FLAG(PG_locked));

		excess = search->last + 1 - (is_valid ? most : search->first);
	}
	progress->pages -= excess < progress->pages ? excess : progress->pages;
	if (progress->pages > most)
		progress->pages = most;
	return 0;
}

__noinline int next_inode(void)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	struct slice *slice = &work->slice;
	const __u64 link = word_at(progress->done), inode = link - LINK_OFFSET;

	if (link == head_of(slice))
		return end_slice(progress, SLICE_LAST);
	/* An inode that has left the list leads to itself. */
	if (link == progress->done || (__u64)FIELD(inode, inode, i_sb) != slice->superblock.address)
		return end_slice(progress, SLICE_LOST);
	if (progress->inodes >= ENOUGH_INODES || progress->steps >= ENOUGH_STEPS ||
	    slice->size >= ENOUGH_FINDS)
		return end_slice(progress, SLICE_FULL);
	if (++progress->inodes % INODES_PER_CHECKPOINT == 0) {
		refer_to(&begin_find(slice, FIND_CHECKPOINT)->inode, progress->done - LINK_OFFSET);
		slice->size += sizeof(struct find);
	}
	progress->pages = FIELD(inode___scan, inode, i_data.nrpages);
	/* Under DAX it counts entries that are no pages. */
	if (!progress->pages || (FIELD(inode, inode, i_flags) & S_DAX)) {
		progress->done = link;
		return 0;
	}
	progress->inode = inode;
	progress->alias = (__u64)FIELD(inode, inode, i_dentry.first);
	progress->last_step = progress->steps + STEPS_OF_AN_INODE;
	progress->names_placed = progress->is_inside = 0;
	progress->is_directory = rootcache_is_directory((const void *)inode, false);
	return go_on(progress, NEXT_NAME);
}

__noinline int end_inode(void)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	const bool is_astray = !progress->names_placed ||
			       (!progress->is_directory &&
				progress->names_placed < FIELD(inode, progress->inode, i_nlink));

	if (progress->is_inside || is_astray) {
		struct find *find;

		if (progress->is_inside && !progress->is_directory)
			clip_last_folio();
		find = begin_find(&work->slice, is_astray ? FIND_INODE_ASTRAY : FIND_INODE);
		find->inode.address = progress->inode;
		find->pages = progress->pages;
		work->slice.size += sizeof(*find);
	}
	progress->done = progress->inode + LINK_OFFSET;
	return go_on(progress, NEXT_INODE);
}

/* The next slice tries this inode again. */
static __always_inline int note_disturbance(struct workspace *work)
{
	if (work->progress.inodes > 1 || !(work->slice.flags & SLICE_GIVES_UP))
		return end_slice(&work->progress, SLICE_DISTURBED);
	work->progress.alias = 0;
	return go_on(&work->progress, NEXT_NAME);
}

__noinline int next_name(void)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	__u64 dentry;

	if (!progress->alias)
		return end_inode();
	dentry = (__u64)alias_at((const char *)progress->alias);
	progress->alias = word_at(progress->alias);
	rootcache_fence();
	if (inode_of(dentry) != progress->inode)
		return note_disturbance(work);
	progress->dentry = dentry;
	progress->at = progress->is_directory ? dentry : parent_of(dentry);
	progress->depth = 0;
	/* A file that has been opened by handle may have no name. */
	return progress->at == dentry && !progress->is_directory ? 0 : go_on(progress, ASCENT);
}

static __always_inline struct known_directory *place_for(struct workspace *work, __u64 dentry)
{
	return &work->known[dentry * GOLDEN_RATIO >> (64 - KNOWN_DIRECTORY_BITS)];
}

__noinline int halve_tops(void)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	const __u64 middle = (progress->low + progress->high) / 2;

	if (middle == progress->low)
		return 1;
	if (work->slice.tops[ROOTCACHE_AT_MOST(middle, ROOTCACHE_MAX_ROOTS - 1)].address >
	    progress->sought)
		progress->high = middle;
	else
		progress->low = middle;
	return 0;
}

static long each_half(__u32 index, void *unused)
{
	return rootcache_stop_if(halve_tops());
}

/* 0 if that directory is no top. */
static __always_inline __u32 number_of_top(struct workspace *work, __u64 inode)
{
	struct progress *progress = &work->progress;
	const struct inode_ref *top;

	progress->low = 0;
	progress->high = work->slice.top_count;
	progress->sought = inode;
	bpf_loop(32, each_half, NULL, 0);
	top = &work->slice.tops[ROOTCACHE_AT_MOST(progress->low, ROOTCACHE_MAX_ROOTS - 1)];
	return top->address == inode && is_still(top) ? progress->low + 1 : 0;
}

enum naming {
	NAMED,
	NAMELESS, /* deleted, or too long */
	MOVING
};

/* Gives the find that has been begun the name that `dentry` has in the directory `at`. */
__noinline int add_name(__u64 dentry)
{
	WORKSPACE(work);
	struct find *find =
		(void *)&work->slice.finds[ROOTCACHE_AT_MOST(work->slice.size, SLICE_FINDS_SIZE)];
	const __u32 sequence = FIELD(dentry, dentry, d_seq.seqcount.sequence);
	enum naming naming = NAMED;
	__u32 length;

	rootcache_fence();
	length = FIELD(dentry, dentry, d_name.len);
	if (parent_of(dentry) != work->progress.at)
		return MOVING;
	if (!FIELD(dentry, dentry, d_hash.pprev) || length > LONGEST_NAME) {
		naming = NAMELESS;
	} else if (work->slice.flags & SLICE_NAMES && work->progress.verdict != OUTSIDE) {
		find->name_length = length;
		bpf_probe_read_kernel(find + 1, ROOTCACHE_AT_MOST(length, LONGEST_NAME),
				      FIELD(dentry, dentry, d_name.name));
	}
	rootcache_fence();
	return FIELD(dentry, dentry, d_seq.seqcount.sequence) == (sequence & ~1U) ? naming : MOVING;
}

/* Ends the find that has been begun for the directory `at`, which gets the next number. */
__noinline int end_directory(void)
{
	WORKSPACE(work);
	struct slice *slice = &work->slice;
	struct find *find = (void *)&slice->finds[ROOTCACHE_AT_MOST(slice->size, SLICE_FINDS_SIZE)];
	const __u64 name_size = FIND_PADDED(find->name_length);

	if (slice->flags & SLICE_ACCESS) {
		struct access_list *list =
			(void *)(find + 1) + ROOTCACHE_AT_MOST(name_size, LONGEST_NAME + 1);
		const __u64 entries = read_access(work->progress.at, &list->access);

		copy_acl(list->entries, entries, list->access.entry_count);
		find->access_size = __builtin_offsetof(struct access_list, entries) +
				    list->access.entry_count * sizeof(union acl_entry);
	}
	find->inode.address = inode_of(work->progress.at);
	slice->size += sizeof(*find) + name_size + find->access_size;
	work->progress.verdict = ++work->progress.directories;
	return 0;
}

static __always_inline int remember(struct workspace *work)
{
	const struct progress *progress = &work->progress;

	*place_for(work, progress->at) =
		(struct known_directory){ progress->at, work->round, progress->verdict };
	return go_on(&work->progress, DESCENT);
}

__noinline int ascend(void)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	const __u64 at = progress->at;
	const struct known_directory *known = place_for(work, at);
	__u64 parent;

	if (known->dentry == at && known->round == work->round) {
		progress->verdict = known->verdict;
		return go_on(progress, DESCENT);
	}
	progress->verdict = number_of_top(work, inode_of(at));
	if (progress->verdict && (work->slice.flags & SLICE_NAMES)) {
		begin_find(&work->slice, FIND_DIRECTORY);
		end_directory();
	}
	if (progress->verdict)
		return remember(work);
	parent = parent_of(at);
	if (parent == at) {
		progress->verdict =
			rootcache_is_top((const void *)at, false) ? OUTSIDE : DISCONNECTED;
		return remember(work);
	}
	if (progress->depth >= ROOTCACHE_MAX_DEPTH)
		return go_on(progress, NEXT_NAME);
	work->way[ROOTCACHE_AT_MOST(progress->depth++, ROOTCACHE_MAX_DEPTH - 1)] = at;
	progress->at = parent;
	return 0;
}

/* The descent has reached the name's directory. */
static __always_inline int place_name(struct workspace *work)
{
	struct progress *progress = &work->progress;
	struct find *find = begin_find(&work->slice, FIND_NAME);
	const enum naming naming = progress->is_directory ? NAMED : add_name(progress->dentry);

	if (naming == MOVING)
		return note_disturbance(work);
	progress->names_placed += naming == NAMED;
	if (naming == NAMED && progress->verdict != OUTSIDE) {
		find->directory = progress->verdict;
		work->slice.size += sizeof(*find) + FIND_PADDED(find->name_length);
		progress->is_inside = true;
	}
	return go_on(progress, NEXT_NAME);
}

__noinline int descend(void)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	enum naming naming;
	__u64 below;

	if (progress->verdict == DISCONNECTED)
		return go_on(progress, NEXT_NAME);
	if (!progress->depth)
		return place_name(work);
	below = work->way[ROOTCACHE_AT_MOST(--progress->depth, ROOTCACHE_MAX_DEPTH - 1)];
	begin_find(&work->slice, FIND_DIRECTORY)->directory = progress->verdict;
	naming = add_name(below);
	if (naming == MOVING)
		return note_disturbance(work);
	progress->at = below;
	if (naming == NAMELESS)
		progress->verdict = DISCONNECTED;
	else if (progress->verdict != OUTSIDE && (work->slice.flags & SLICE_NAMES))
		end_directory();
	return remember(work);
}

static long each_step(__u32 step, void *unused)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;

	progress->steps = step;
	if (progress->phase == NEXT_INODE)
		next_inode();
	else if (step > progress->last_step || work->slice.size > SLICE_FINDS_SIZE - LARGEST_FIND)
		end_inode();
	else if (progress->phase == NEXT_NAME)
		next_name();
	else if (progress->phase == ASCENT)
		ascend();
	else
		descend();
	return rootcache_stop_if(progress->phase == OVER);
}

static __always_inline bool is_mounted(const struct superblock_ref *ref)
{
	const struct super_block *sb = (const void *)ref->address;

	return FIELD(super_block, sb, s_dev) == ref->device &&
	       rootcache_mount_stamp(sb, false) == ref->stamp;
}

/* Returns an enum slice_end. */
SEC("raw_tp")
int scan_slice(struct bpf_raw_tracepoint_args *context)
{
	WORKSPACE(work);
	struct progress *progress = &work->progress;
	struct slice *slice = &work->slice;
	struct inode_ref *cursor = &slice->cursor;

	work->round++;
	slice->size = 0;
	*progress = (struct progress){ .done = cursor->address ? cursor->address + LINK_OFFSET
							       : head_of(slice) };
	if (!is_mounted(&slice->superblock))
		return SLICE_UNMOUNTED;
	if (cursor->address && (!is_still(cursor) || (__u64)FIELD(inode, cursor->address, i_sb) !=
							     slice->superblock.address))
		return SLICE_LOST;
	bpf_loop(ENOUGH_STEPS + STEPS_OF_AN_INODE + 4, each_step, NULL, 0);
	if (progress->done != head_of(slice))
		refer_to(cursor, progress->done - LINK_OFFSET);
	return is_mounted(&slice->superblock) ? progress->end : SLICE_UNMOUNTED;
}

/* Argument: a descriptor. Makes its file the only top. */
SEC("raw_tp")
int scan_identify(struct bpf_raw_tracepoint_args *context)
{
	WORKSPACE(work);
	const __u64 file = file_of_descriptor(context->args[0]);
	const __u64 inode = inode_of(dentry_of(file));
	const struct super_block *sb = FIELD(inode, inode, i_sb);

	refer_to(&work->slice.tops[0], inode);
	work->slice.superblock = (struct superblock_ref){
		(__u64)sb,
		rootcache_mount_stamp(sb, false),
		FIELD(super_block, sb, s_dev),
		FIELD(super_block, sb, s_magic),
	};
	return !file;
}
