/* Visits the deferred files a few times a second, each until it needs no more. */
#include "projection/mount/flusher.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "projection/files/deferred.h"
#include "projection/files/file.h"
#include "projection/fuse/retry.h"
#include "projection/locks.h"

#define TICK_MS 250
#define QUIET_NS NS_PER_SECOND
#define PENDING_NS (5 * NS_PER_SECOND)

static bool push_is_due(struct file_state *file)
{
	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	return file->pending.count && (file->pending_epoch != file->epoch ||
				       monotonic_ns() - file->pending_since > PENDING_NS);
}

/* True if more will come due. */
static bool do_due_work(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;

	if (push_is_due(file))
		file_push(projection, node);
	file_drop_stale_pages(projection, node);

	HOLD(&file->lock);
	if (monotonic_ns() - file->broken_at > QUIET_NS)
		file_count(projection,
			   coherency_quiet(&file->coherency, projection->options->mode));
	return file->has_pending || file->coherency.broken;
}

static void *run(void *context)
{
	struct flusher *flusher = context;
	struct projection *projection = flusher->projection;

	while (worker_rest(&flusher->worker, -1, TICK_MS)) {
		struct node_list due = deferred_take(projection);

		for (size_t i = 0; i < due.count; i++) {
			if (do_due_work(projection, due.nodes[i]))
				deferred_add(projection, due.nodes[i]);
			nodes_put(&projection->nodes, due.nodes[i], 1);
		}
		free(due.nodes);
		retry_expire(false);
		release_freed_memory();
	}
	return NULL;
}

void flusher_start(struct flusher *flusher, struct projection *projection)
{
	flusher->projection = projection;
	worker_start(&flusher->worker, run, flusher);
}

void flusher_stop(struct flusher *flusher)
{
	worker_stop(&flusher->worker);
	retry_expire(true);
	free(deferred_take(flusher->projection).nodes);
}
