#include "projection/files/lease.h"

#include <errno.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "changes/client/stream.h"
#include "projection/files/breaks.h"
#include "projection/locks.h"
#include "projection/worker.h"

#define HEARTBEAT_MS 1000
/* A daemon that does not answer for this long counts as lost. */
#define SILENCE_NS (5 * NS_PER_SECOND)
#define SYNC_PATIENCE_SECONDS 2

struct lease {
	struct worker worker;
	atomic_bool live;
	_Atomic uint64_t stamp; /* rises with each outside change, and when `live` changes */

	pthread_mutex_t lock;
	pthread_cond_t answered;
	struct stream *stream; /* only the lease's thread changes it */
	uint64_t subscription;
	uint64_t syncs_asked;
	uint64_t syncs_answered;
	int64_t waiting_since;
};

static bool is_wanted(const struct projection *projection)
{
	return projection->source.local && projection->options->mode != COHERENCY_NO_CACHE;
}

static void set_stream(struct lease *lease, struct stream *stream)
{
	HOLD(&lease->lock);
	if (lease->stream)
		stream_close(lease->stream);
	lease->stream = stream;
	lease->subscription++;
	lease->syncs_asked = lease->syncs_answered = 0;
	lease->stamp++;
	lease->live = stream;
	pthread_cond_broadcast(&lease->answered);
}

/* A mount that could not tell its own changes from others' is better off without. */
static bool subscribe(struct projection *projection)
{
	struct stream *stream;
	struct error error;

	if (stream_open(projection->source.root, &stream, &error))
		return false;
	if (!stream_own_pid(stream)) {
		stream_close(stream);
		return false;
	}
	set_stream(projection->lease, stream);
	return true;
}

static bool ask_for_sync(struct lease *lease)
{
	if (!lease->stream || stream_sync(lease->stream))
		return false;
	if (lease->syncs_asked++ == lease->syncs_answered)
		lease->waiting_since = monotonic_ns();
	return true;
}

static void note_answer(struct lease *lease)
{
	HOLD(&lease->lock);
	lease->syncs_answered++;
	lease->waiting_since = monotonic_ns();
	pthread_cond_broadcast(&lease->answered);
}

static bool heartbeat(struct lease *lease)
{
	HOLD(&lease->lock);
	int64_t waited = monotonic_ns() - lease->waiting_since;

	if (lease->syncs_asked != lease->syncs_answered)
		return waited < SILENCE_NS;
	return waited < HEARTBEAT_MS * NS_PER_MS || ask_for_sync(lease);
}

void lease_note_rename(struct projection *projection, struct node *node)
{
	uint64_t none = 0;

	atomic_compare_exchange_strong(&node->moved_at, &none, projection->lease->stamp);
}

/* An outside change that was reported since the rename may have named a path that was gone. */
static void review_own_rename(struct projection *projection, const char *path)
{
	struct node *node = nodes_by_path(&projection->nodes, path);

	if (node && atomic_exchange(&node->moved_at, 0) != projection->lease->stamp)
		breaks_below(projection, node);
	nodes_put(&projection->nodes, node, 1);
}

static void take(struct projection *projection, const struct change *change)
{
	struct lease *lease = projection->lease;

	if (change->type == CHANGE_SYNCED) {
		note_answer(lease);
	} else if (change->type == CHANGE_OVERFLOW ||
		   change->pid != stream_own_pid(lease->stream)) {
		lease->stamp++;
		breaks_apply(projection, change);
	} else if (change->type == CHANGE_RENAME) {
		review_own_rename(projection, change->path);
		if (change->is_exchange)
			review_own_rename(projection, change->from);
	}
}

static void follow_stream(struct projection *projection)
{
	struct lease *lease = projection->lease;
	struct change change;
	int result;

	do {
		while (!(result = stream_read(lease->stream, 0, &change)) &&
		       !lease->worker.stopping)
			take(projection, &change);
	} while (result == -EAGAIN && heartbeat(lease) &&
		 worker_rest(&lease->worker, stream_fd(lease->stream), HEARTBEAT_MS));
	set_stream(lease, NULL);
}

static void *run(void *context)
{
	struct projection *projection = context;
	struct lease *lease = projection->lease;

	do {
		/* What was written before the subscription must not be vouched for by it. */
		if (!lease->stream && subscribe(projection))
			breaks_below(projection, projection->nodes.root);
		if (!lease->stream)
			continue;
		follow_stream(projection);
		if (!lease->worker.stopping)
			breaks_below(projection, projection->nodes.root);
	} while (worker_rest(&lease->worker, -1, HEARTBEAT_MS));
	return NULL;
}

void lease_start(struct projection *projection)
{
	struct lease *lease = xcalloc(1, sizeof(*lease));

	pthread_mutex_init(&lease->lock, NULL);
	pthread_cond_init(&lease->answered, NULL);
	projection->lease = lease;
	if (!is_wanted(projection))
		return;
	subscribe(projection);
	worker_start(&lease->worker, run, projection);
}

void lease_stop(struct projection *projection)
{
	if (is_wanted(projection))
		worker_stop(&projection->lease->worker);
	free(projection->lease);
}

bool lease_is_live(const struct projection *projection)
{
	return projection->lease->live;
}

/* The stream sees neither other file systems nor writes through a link outside the source. */
bool lease_covers(const struct projection *projection, const struct node *node,
		  const struct source_stat *seen)
{
	return projection->lease->live && node->device == projection->nodes.root->device &&
	       (S_ISDIR(node->type) || seen->attr.st_nlink == 1);
}

uint64_t lease_stamp(const struct projection *projection)
{
	return projection->lease->stamp;
}

bool lease_granted(const struct projection *projection, const struct node *node,
		   const struct source_stat *seen, uint64_t stamp)
{
	return lease_covers(projection, node, seen) && stamp == projection->lease->stamp;
}

bool lease_sync(struct projection *projection)
{
	struct lease *lease = projection->lease;
	struct timespec deadline;

	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_sec += SYNC_PATIENCE_SECONDS;

	HOLD(&lease->lock);
	if (!ask_for_sync(lease))
		return false;

	uint64_t subscription = lease->subscription, ticket = lease->syncs_asked;

	while (lease->subscription == subscription && lease->syncs_answered < ticket)
		if (pthread_cond_clockwait(&lease->answered, &lease->lock, CLOCK_MONOTONIC,
					   &deadline))
			return false;
	return lease->subscription == subscription;
}
