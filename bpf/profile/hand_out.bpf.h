/* What this object makes of the I/O layer's operations: it hands each to whoever wants it. */
#pragma once

#include "profiles.bpf.h"

#include "hot.bpf.h"
#include "latency.bpf.h"
#include "record.bpf.h"
#include "trace.bpf.h"

/* Whether a profile or the record may want what happens there. */
static __always_inline bool is_followed(union rootcache_verdict verdict)
{
	return (verdict.flags & ROOTCACHE_PROFILED) || may_be_recorded(verdict);
}

static __always_inline bool is_wanted(union rootcache_verdict verdict)
{
	return (verdict.flags & (ROOTCACHE_COUNTS_LATENCY | ROOTCACHE_UNSURE)) ||
	       is_followed(verdict);
}

static __always_inline void announce_unplaced(void)
{
	announce_lost_on(0);
}

/*
 * Whether a profile may be shown what a task does at that place, and has asked for it. In that
 * order, or it could learn whose work is hidden by asking for one process after another.
 */
static __always_inline bool wants(__u32 index, __u64 task, __u64 dentry, __u64 rest)
{
	struct profile *profile = profile_at(index);

	if (!profile || !concerns_task(&profile->filter, task) || !is_in_sight(index, dentry, task))
		return false;
	/* What is left of a path is in no directory, so nobody could have listed it. */
	if (rest && profile->viewer.uid && (char)word_at(rest) &&
	    !admit(profile, sight_of_work(&profile->viewer, SIGHT_DOUBTFUL, worker_of(task))))
		return false;
	return selects_task(&profile->filter, task);
}

/* Returns the kind of the profile if it wants the operation, else -1. */
__noinline int offer(__u32 index, const struct io *io)
{
	struct profile *profile = profile_at(index);

	if (!profile || !io || !(profile->filter.operations >> io->operation & 1) ||
	    (profile->filter.only_failed && io->result >= 0) ||
	    io->duration_ns < profile->filter.slower_ns)
		return -1;
	if (io->is_served)
		profile->has_served = true;
	if (wants(index, bpf_get_current_task(), io->dentry,
		  profile->kind == PROFILE_TRACE ? io->rest : 0))
		return profile->kind;
	if (profile->kind == PROFILE_HOT && may_grow(io->operation))
		pass_over_growth(index, io->dentry);
	return -1;
}

/* Returns whether it counts, as all but the daemon's own do. */
__noinline int time_io(struct io *io)
{
	if (!io || is_daemon(bpf_get_current_task_btf()))
		return false;
	io->duration_ns = io->operation == IO_PAGE_MISS ? 0
			  : io->began_ns		? bpf_ktime_get_ns() - io->began_ns
							: NOT_TIMED;
	if ((io->verdict.flags & ROOTCACHE_COUNTS_LATENCY) && io->result >= 0 &&
	    io->operation < TIMED_OPERATIONS)
		add_latency(io->verdict.slot, io->operation, io->duration_ns);
	/* It may have been below any directory of its file system. */
	if (io->verdict.flags & ROOTCACHE_UNSURE)
		announce_lost_on(device_of(io->dentry));
	return true;
}

struct handing {
	const struct io *io;
	__u64 profiles; /* those that are left, from the next on */
};

static long hand_to(__u32 index, struct handing *handing)
{
	const int kind = handing->profiles & 1 ? offer(index, handing->io) : -1;

	if (kind == PROFILE_HOT)
		add_to_profile(index, handing->io, row_for(index, handing->io->dentry));
	else if (kind == PROFILE_TRACE)
		add_to_trace(index, handing->io, handing->io->duration_ns, bpf_get_current_task(),
			     0);
	handing->profiles >>= 1;
	return rootcache_stop_if(!handing->profiles);
}

/* Its steps follow one another rather than nest, for the sake of frames and stack. */
static __always_inline void take_io(struct io *io)
{
	struct handing handing = { .io = io };

	if (!is_wanted(io->verdict) || !time_io(io))
		return;
	if (may_be_recorded(io->verdict))
		record_io(io);
	if (!(io->verdict.flags & ROOTCACHE_PROFILED))
		return;
	handing.profiles = profiles_around(io->verdict);
	bpf_loop(MAX_PROFILES, hand_to, &handing, 0);
}

static __always_inline void call_entered(enum call_kind kind)
{
}

static __always_inline void request_submitted(__u64 request, __u8 opcode)
{
}

static __always_inline void request_completed(__u64 request, __u8 opcode, __s32 result)
{
}
