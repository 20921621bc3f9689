/* The vfs backend's source. The kernel has done the work; the ring is mapped only while needed. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "changes/sources/pacer.h"
#include "changes/sources/source.h"
#include "kernel/events.h"

enum {
	PATIENCE_MS = 200,
	NAP_US = 50,
	SLICE_BYTES = EVENT_RING_SIZE / 4
};

struct ring_source {
	struct change_source source;
	const struct host *host;
	struct sink sink;
	size_t followed;
	struct event_ring *ring;
	struct pacer *pacer;
	uint64_t known_drops;
	struct place places[2];
};

/* A holder is a struct access in the trail, which is not aligned. */
static void read_access(void *source __attribute__((unused)), const void *holder,
			struct access_list *list)
{
	memcpy(&list->access, holder, sizeof(list->access));
	memcpy(list->entries, (const char *)holder + sizeof(list->access),
	       list->access.entry_count * sizeof(*list->entries));
}

static void read_trail(struct place *place, uint32_t root, const uint8_t *trail, size_t size)
{
	const uint8_t *access = NULL;

	place_begin(place);
	place->root = root;
	place->read_access = read_access;
	for (const uint8_t *end = trail + size; trail < end; place_set_holder(place, access)) {
		const size_t length = *trail;
		uint32_t watch;

		if (length) {
			place_add_name(place, (const char *)trail + 1, length);
			trail += 1 + length;
			continue;
		}
		memcpy(&watch, trail + 1, sizeof(watch));
		trail += TRAIL_MARK_SIZE;
		if (watch) {
			place_meet_watch(place, watch);
			continue;
		}
		access = trail;
		trail += sizeof(struct access) +
			 access[offsetof(struct access, entry_count)] * sizeof(union acl_entry);
	}
}

static void take_event(void *context, const struct event *event)
{
	static const enum change_type types[] = {
		[EVENT_CREATE] = CHANGE_CREATE,	    [EVENT_MODIFY] = CHANGE_MODIFY,
		[EVENT_ATTRIB] = CHANGE_ATTRIB,	    [EVENT_DELETE] = CHANGE_DELETE,
		[EVENT_RENAME] = CHANGE_RENAME,	    [EVENT_EXCHANGE] = CHANGE_RENAME,
		[EVENT_CLOSE] = CHANGE_CLOSE_WRITE, [EVENT_LINK_SOURCE] = CHANGE_ATTRIB,
	};
	struct ring_source *self = context;
	const uint8_t *trails = (const uint8_t *)(event + 1);
	const struct raw_change raw = {
		.type = types[event->type],
		.is_directory = event->is_directory,
		.is_exchange = event->type == EVENT_EXCHANGE,
		.is_link_source = event->type == EVENT_LINK_SOURCE,
		.pid = (pid_t)event->pid,
		.comm = event->comm,
		.has_uid = event->comm[0],
		.uid = event->uid,
		.is_privileged = event->is_privileged,
		.ended_ns = event->ended_ns,
		.duration_ns = event->duration_ns,
		.at = &self->places[0],
		.from = types[event->type] == CHANGE_RENAME ? &self->places[1] : NULL,
	};

	read_trail(&self->places[0], event->roots[0], trails, event->trail_sizes[0]);
	read_trail(&self->places[1], event->roots[1], trails + event->trail_sizes[0],
		   event->trail_sizes[1]);
	self->sink.take(self->sink.context, &raw);
}

static void take_record(void *context, const struct event *event)
{
	const struct sink *sink = &((struct ring_source *)context)->sink;

	if (event->type < EVENT_WATCH_MOVED)
		take_event(context, event);
	else
		sink->notice(sink->context, event->roots[0], event->type == EVENT_WATCH_MOVED);
}

static __u64 *drops(const struct ring_source *self)
{
	return &kernel_instance(self->host->kernel)->dropped_events;
}

/* Returns whether writes are still going on. */
static bool end_round(struct ring_source *self)
{
	bool is_unsettled = kernel_review_writes(self->host->kernel, false);
	uint64_t dropped = __atomic_load_n(drops(self), __ATOMIC_SEQ_CST);

	if (dropped != self->known_drops)
		self->sink.lose(self->sink.context, EVERY_DEVICE);
	self->known_drops = dropped;
	self->sink.flush(self->sink.context);
	return is_unsettled;
}

static bool serve(void *context)
{
	struct ring_source *self = context;
	int count = event_ring_read(self->ring, SLICE_BYTES, take_record, self);

	return end_round(self) || count;
}

static bool take_slice(struct change_source *source)
{
	struct ring_source *self = (struct ring_source *)source;

	if (!self->ring)
		return false;
	if (serve(self))
		pacer_serve_soon(self->pacer);
	return !event_ring_is_empty(self->ring);
}

/* A write whose hooks were skipped wakes nobody. */
static void tend(struct change_source *source)
{
	struct ring_source *self = (struct ring_source *)source;

	if (self->ring && kernel_review_writes(self->host->kernel, false))
		pacer_serve_soon(self->pacer);
}

static void drain(struct change_source *source)
{
	struct ring_source *self = (struct ring_source *)source;
	const int64_t deadline = monotonic_ns() + PATIENCE_MS * NS_PER_MS;

	if (!self->ring)
		return;
	kernel_settle(self->host->kernel);
	kernel_review_writes(self->host->kernel, true);
	/* A preempted writer holds back the finished records behind its own. */
	while (event_ring_read(self->ring, EVENT_RING_SIZE, take_record, self) < 0) {
		if (monotonic_ns() > deadline) {
			__atomic_fetch_add(drops(self), 1, __ATOMIC_SEQ_CST);
			break;
		}
		usleep(NAP_US);
	}
	if (end_round(self))
		pacer_serve_soon(self->pacer);
}

static void close_ring(struct ring_source *self)
{
	pacer_free(self->pacer);
	event_ring_close(self->ring);
	self->pacer = NULL;
	self->ring = NULL;
}

static int follow(struct change_source *source,
		  const struct identity *directory __attribute__((unused)),
		  uint32_t watch __attribute__((unused)), struct error *error)
{
	struct ring_source *self = (struct ring_source *)source;

	if (!self->ring) {
		self->known_drops = *drops(self);
		self->ring = event_ring_open(self->host->kernel);
		if (self->ring)
			self->pacer =
				pacer_new(self->host->loop, event_ring_fd(self->ring), serve, self);
		if (!self->pacer) {
			int result =
				fail(error, errno, "the daemon cannot read its event ring: %m");

			close_ring(self);
			return result;
		}
	}
	self->followed++;
	return 0;
}

static void unfollow(struct change_source *source,
		     const struct identity *directory __attribute__((unused)))
{
	struct ring_source *self = (struct ring_source *)source;

	if (!--self->followed)
		close_ring(self);
}

static void free_source(struct change_source *source)
{
	close_ring((struct ring_source *)source);
	free(source);
}

struct change_source *ring_source_new(const struct host *host, const struct sink *sink)
{
	struct ring_source *self = xcalloc(1, sizeof(*self));

	self->source = (struct change_source){
		.follow = follow,
		.unfollow = unfollow,
		.drain = drain,
		.free = free_source,
		.tend = tend,
		.take_slice = take_slice,
	};
	self->host = host;
	self->sink = *sink;
	return &self->source;
}
