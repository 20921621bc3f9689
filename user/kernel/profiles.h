/* The kernel's part in profiles and traces, which takes NEED_TIMING; and the roots' histograms. */
#pragma once

#include "kernel/kernel.h"
#include "profile.h"

struct profile_maps;

/* Gives a free index its memory. It sees nothing until it is started. NULL with errno set. */
struct profile_maps *profile_open(struct kernel *kernel, uint32_t index, enum profile_kind kind,
				  bool has_large_ring);
struct profile *profile_shared(struct kernel *kernel, const struct profile_maps *maps);
/* Its filter must be set. The directory's inode must stay in memory until it is closed. */
int profile_start(struct kernel *kernel, struct profile_maps *maps,
		  const struct identity *directory);
/* What it has gathered can still be read. */
void profile_stop(struct kernel *kernel, const struct profile_maps *maps);
void profile_close(struct kernel *kernel, struct profile_maps *maps);

/* `take` returns false to be shown no more for now. Returns whether the ring is empty. */
bool profile_read(struct profile_maps *maps,
		  bool (*take)(void *context, const void *record, size_t size), void *context);
/*
 * A slice of a pass that queues the new names of what has been renamed, and catches up on the
 * files' growth. Returns whether the pass is over.
 */
bool profile_refresh(struct kernel *kernel, struct profile_maps *maps, bool begins_pass);
/* Queues some of a report's sums, and returns whether those were the last. */
bool profile_queue_sums(struct kernel *kernel, const struct profile_maps *maps);
/* Deals with requests whose process has gone, and may queue the calls that hang. */
void profiles_review(struct kernel *kernel, bool looks_for_pending);
/* How often the kernel has skipped the hooks of profiles since they were loaded. */
struct profile_skips {
	uint64_t counts;
	uint64_t served; /* those that matter only where a kernel thread works */
	uint64_t growth;
	uint64_t faults; /* since their hooks were attached */
};

struct profile_skips profile_skips(const struct kernel *kernel);
/* The kinds that they cannot show on that type of file system. */
uint32_t profiles_unseen_on(const struct kernel *kernel, uint32_t magic);
/* Whether a hook tells profiles what each rename has moved. */
bool profiles_see_renames(const struct kernel *kernel);
/*
 * Lets the hooks see what O_TRUNC frees on a directory's file system, until NEED_HOT ends. Returns
 * UNSEEN_REMOVAL if it cannot, or 0. It checks access, so give -1 where a server may be asked.
 */
uint32_t profiles_reveal_opens(struct kernel *kernel, int directory);

/* Zeroes if nothing has been timed in that root. */
void kernel_latencies(struct kernel *kernel, uint32_t handle, struct latency_histograms *sum);
void kernel_forget_latencies(struct kernel *kernel, uint32_t handle);
