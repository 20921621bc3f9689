/* The kernel's part in the change stream. */
#pragma once

#include <events.h>

#include "kernel/kernel.h"

/* The vfs backend's ring. Opening it skips whatever an earlier reader left. */
struct event_ring;

/* NULL with errno set. */
struct event_ring *event_ring_open(struct kernel *kernel);
void event_ring_close(struct event_ring *ring);
int event_ring_fd(const struct event_ring *ring);
bool event_ring_is_empty(const struct event_ring *ring);
/*
 * Shows `take` the records that were begun before this call, and returns how many. It stops after
 * `most_bytes`; or at one that is still being written, and then gives -EAGAIN.
 */
int event_ring_read(struct event_ring *ring, size_t most_bytes,
		    void (*take)(void *context, const struct event *event), void *context);

/*
 * Writes are reported as they begin. This must follow the reading of such a record before anyone is
 * told: it sees to another for each write that outlasts it. True if it should be called again soon.
 */
bool kernel_review_writes(struct kernel *kernel, bool is_for_query);

/* The rest is for the tracepoint backend. */
enum parentage_result kernel_parentage(struct kernel *kernel, int fd, uint32_t levels_up,
				       struct parentage *parentage);
/* Whether the change that the parent was locked for is still going on. */
bool kernel_is_still_locked(struct kernel *kernel, const struct parentage *parentage);
/* Counts changes that fanotify has told of, for a root and for the process that has made them. */
void kernel_add_count(struct kernel *kernel, union rootcache_verdict root, enum counter counter,
		      pid_t pid, uint32_t amount);
