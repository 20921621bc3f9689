/* Reading the event ring, and the questions that the sources of changes ask. */
#include "kernel/events.h"

#include <errno.h>
#include <sys/mman.h>

#include "base/alloc.h"
#include "kernel/internal.h"

/* libbpf's reader cannot stop at a given position, which a barrier has to. */
struct event_ring {
	int holder; /* the map that the programs find it in */
	int fd;
	size_t page;
	uint64_t *consumer;
	const uint64_t *producer; /* a page, followed by the data twice over */
};

static size_t producer_size(const struct event_ring *ring)
{
	return ring->page + 2 * (size_t)EVENT_RING_SIZE;
}

/* The recent events were meant for another reader. */
static int reset_state(struct kernel *kernel)
{
	return bpf_map_update_elem(kernel_map(kernel, "event_state"), &(uint32_t){ 0 },
				   &(struct event_state){ 0 }, BPF_ANY);
}

struct event_ring *event_ring_open(struct kernel *kernel)
{
	struct event_ring *ring = xcalloc(1, sizeof(*ring));

	ring->holder = kernel_map(kernel, "events");
	ring->fd = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "event_ring", 0, 0, EVENT_RING_SIZE, NULL);
	ring->page = sysconf(_SC_PAGESIZE);
	ring->consumer = mmap(NULL, ring->page, PROT_READ | PROT_WRITE, MAP_SHARED, ring->fd, 0);
	ring->producer =
		mmap(NULL, producer_size(ring), PROT_READ, MAP_SHARED, ring->fd, (off_t)ring->page);
	if (ring->consumer == MAP_FAILED || ring->producer == MAP_FAILED ||
	    bpf_map_update_elem(ring->holder, &(uint32_t){ 0 }, &ring->fd, BPF_ANY) ||
	    reset_state(kernel)) {
		int cause = errno;

		event_ring_close(ring);
		errno = cause;
		return NULL;
	}
	return ring;
}

void event_ring_close(struct event_ring *ring)
{
	if (!ring)
		return;
	if (ring->consumer != MAP_FAILED)
		munmap(ring->consumer, ring->page);
	if (ring->producer != MAP_FAILED)
		munmap((void *)ring->producer, producer_size(ring));
	bpf_map_delete_elem(ring->holder, &(uint32_t){ 0 });
	close_indirect(&ring->fd);
	free(ring);
}

int event_ring_fd(const struct event_ring *ring)
{
	return ring->fd;
}

bool event_ring_is_empty(const struct event_ring *ring)
{
	return __atomic_load_n(ring->producer, __ATOMIC_ACQUIRE) == *ring->consumer;
}

int event_ring_read(struct event_ring *ring, size_t most_bytes,
		    void (*take)(void *context, const struct event *event), void *context)
{
	const uint64_t written = __atomic_load_n(ring->producer, __ATOMIC_ACQUIRE);
	const uint64_t end =
		written - *ring->consumer < most_bytes ? written : *ring->consumer + most_bytes;
	const char *data = (const char *)ring->producer + ring->page;
	int count = 0;

	for (uint64_t position = *ring->consumer; position < end; count++) {
		const char *record = data + position % EVENT_RING_SIZE;
		uint32_t size = __atomic_load_n((const uint32_t *)record, __ATOMIC_ACQUIRE);

		if (size & BPF_RINGBUF_BUSY_BIT)
			return -EAGAIN;
		if (size >= sizeof(struct event))
			take(context, (const struct event *)(record + BPF_RINGBUF_HDR_SZ));
		position += BPF_RINGBUF_HDR_SZ + (size + 7) / 8 * 8;
		__atomic_store_n(ring->consumer, position, __ATOMIC_SEQ_CST);
	}
	return count;
}

bool kernel_review_writes(struct kernel *kernel, bool is_for_query)
{
	return kernel_run(kernel, QUERY_WRITES, is_for_query, 0) > 0;
}

bool kernel_is_still_locked(struct kernel *kernel, const struct parentage *parentage)
{
	return parentage->locker &&
	       kernel_run(kernel, QUERY_LOCKER, parentage->parent_inode, parentage->locker) > 0;
}

enum parentage_result kernel_parentage(struct kernel *kernel, int fd, uint32_t levels_up,
				       struct parentage *parentage)
{
	const int result = kernel_run(kernel, QUERY_PARENTAGE, fd, levels_up);

	*parentage = *kernel->parentage;
	/* The name may be outside every root. */
	*kernel->parentage = (struct parentage){ 0 };
	return result < 0 ? PARENTAGE_UNKNOWN : result;
}

void kernel_add_count(struct kernel *kernel, union rootcache_verdict root, enum counter counter,
		      pid_t pid, uint32_t amount)
{
	root.flags = counter;
	kernel_run(kernel, QUERY_COUNT, root.bits, (uint64_t)pid << 32 | amount);
}
