/* The sums in a step of the record: for each directory, program and cgroup together. */
#pragma once

#include "hot.bpf.h"
#include "record_names.bpf.h"

RECORD_TABLE(time_record_rows, struct record_row);

/* Where and how something counts. */
struct booking {
	__u64 directory;
	__u64 verdict;
	__s64 growth;
	__u32 unseen;
	__u32 is_nobodys;
};

/* What a row has besides its place and its caller, in one word. */
union row_kind {
	struct {
		__u32 viewer;
		__u16 slot;
		__u8 sight;
		__u8 parity : 1;
		__u8 is_nobodys : 1;
	};
	__u64 bits;
};

struct judging {
	__u64 at;
	__u64 top;
	__u32 owner;
	__u8 sight;
	bool is_over;
};

/* Stands for a root's owner, whose groups are not known here. */
static const struct viewer some_owner = { .uid = true, .has_more_groups = true };

static long judge_for_owner(__u32 level, struct judging *judging)
{
	const __u64 at = judging->at, inode = inode_of(at);
	struct access access = { .flags = ACCESS_KNOWN };
	enum sight sight;

	if (FIELD(inode, inode, i_uid.val) == judging->owner) {
		access.owner = some_owner.uid;
		access.mode = FIELD(inode, inode, i_mode);
	} else {
		read_access(at, &access);
		access.owner = !some_owner.uid;
		access.flags |= access_of_mark(mark_on(at));
	}
	sight = sight_of_directory(&some_owner, &access, 0);
	if (sight > judging->sight)
		judging->sight = sight;
	judging->is_over = inode == judging->top;
	judging->at = parent_of(at);
	return rootcache_stop_if(judging->is_over);
}

/* The rule of include/sight.h, for the one user who may ask for this root's record. */
__noinline int sight_of_owner(__u64 directory, __u64 bits)
{
	const union row_kind kind = { .bits = bits };
	struct recorded_roots *all = all_recorded();
	struct judging judging = { .at = directory, .owner = kind.viewer };

	judging.top = all ? recorded_in(all, kind.slot)->top : 0;
	bpf_loop(DEEPEST_SIGHT, judge_for_owner, &judging, 0);
	if (!judging.is_over && judging.sight < SIGHT_UNTOLD)
		return SIGHT_UNTOLD;
	if (judging.sight != SIGHT_DOUBTFUL || kind.is_nobodys)
		return judging.sight;
	return sight_of_work(&some_owner, SIGHT_DOUBTFUL,
			     worker_of(bpf_get_current_task()) == kind.viewer);
}

__noinline __u64 id_of_row(__u64 place, __u64 bits)
{
	const union row_kind kind = { .bits = bits };
	struct recorded_roots *all = all_recorded();
	const __u64 id =
		rootcache_mix(place + (all ? recorded_in(all, kind.slot)->handle : 0), bits);
	__u64 comm;

	if (kind.is_nobodys || !place)
		return id;
	comm = leader_of(bpf_get_current_task()) + bpf_core_field_offset(struct task_struct, comm);
	return rootcache_mix(rootcache_mix(id + word_at(comm), word_at(comm + sizeof(__u64))),
			     bpf_get_current_cgroup_id());
}

/* Makes the caller's row, or for lack of room that of the rest. Returns its id. */
__noinline __u64 make_row(__u64 place, __u64 bits)
{
	const union row_kind kind = { .bits = bits };
	struct recorded_roots *all = all_recorded();
	struct record_row *row;
	__u64 id;

	if (place && !claim_entry(kind.slot, kind.parity))
		place = 0;
	id = id_of_row(place, bits);
	row = add_to_step(&time_record_rows, id, kind.parity);
	if (!row || !all)
		return id;
	row->directory = place;
	row->handle = recorded_in(all, kind.slot)->handle;
	row->viewer = kind.viewer;
	row->sight = kind.sight;
	if (place && !kind.is_nobodys) {
		copy_program_name(bpf_get_current_task(), row->program);
		row->cgroup = name_callers_cgroup(kind.slot, kind.parity);
	}
	return id;
}

/* The bits of a union row_kind. */
__noinline __u64 kind_of_row(__u32 slot, __u32 step, const struct booking *booking)
{
	struct recorded_roots *all = all_recorded();
	union row_kind kind = { .bits = 0 };
	__u64 top;

	if (!all || !booking)
		return 0;
	top = recorded_in(all, slot)->top;
	kind.slot = slot;
	kind.parity = step;
	kind.is_nobodys = booking->is_nobodys;
	kind.viewer = FIELD(inode, top, i_uid.val);
	return kind.bits;
}

/*
 * Counts for one recorded root, and returns the next: see next_recorded(). `io` is NULL for growth
 * alone.
 */
__noinline int book(__u32 number, const struct booking *booking, const struct io *io)
{
	const struct recorded_roots *all = all_recorded();
	struct record_row *row;
	union row_kind kind;
	__u64 place;
	__u32 step;

	if (!all || !booking)
		return 0;
	step = ROOTCACHE_ONCE(all->step);
	kind.bits = kind_of_row(number - 1, step, booking);
	place = place_of(booking->directory, kind.slot, step,
			 is_from_cache((union rootcache_verdict){ .bits = booking->verdict }));
	if (kind.viewer) {
		kind.sight = sight_of_owner(booking->directory, kind.bits);
		/* It may have been moved out of a closed place since its names were read. */
		if (place_of(booking->directory, kind.slot, step,
			     is_from_cache((union rootcache_verdict){
				     .bits = booking->verdict })) != place)
			place = 0;
	}
	row = find_in_step(&time_record_rows, id_of_row(place, kind.bits), step);
	if (!row)
		row = find_in_step(&time_record_rows, make_row(place, kind.bits), step);
	if (!row)
		announce_unrecorded(device_of(booking->directory));
	else if (booking->unseen & ~row->unseen)
		__sync_fetch_and_or(&row->unseen, booking->unseen);
	add_io(row ? &row->figures : NULL, io, booking->growth);
	return next_recorded(booking->directory, booking->verdict, number);
}

static __always_inline void book_from(__u32 next, const struct booking *booking,
				      const struct io *io)
{
#pragma nounroll
	for (__u32 level = 0; next && level < NESTED_RECORDS; level++)
		next = book(next, booking, io);
	if (next)
		announce_unrecorded(device_of(booking->directory));
}
