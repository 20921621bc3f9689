#include "base/alloc.h"
#include "base/clock.h"
#include "projection/files/file.h"
#include "projection/files/lease.h"
#include "projection/locks.h"
#include "projection/mount/flusher.h"
#include "projection/source/source.h"

#define QUIET_NS NS_PER_SECOND
#define PENDING_NS (5 * NS_PER_SECOND)
#define LONGEST_WAIT_NS (50 * NS_PER_MS)

static bool take_flag(struct file_state *file, bool *flag)
{
	HOLD(&file->lock);
	bool was_set = *flag;

	*flag = false;
	return was_set;
}

/* False if the file would take too long to settle. */
static bool wait_to_settle(const struct source_stat *seen)
{
	int64_t wait = source_stat_unsettled_ns(seen);

	if (wait > LONGEST_WAIT_NS)
		return false;
	usleep(wait / 1000 + 1);
	return true;
}

/* What was cached under timestamps that might hide a change serves no later open. */
static void drop_unsettled(struct projection *projection, struct node *node, int fd)
{
	struct file_state *file = &node->file;
	struct source_stat seen;

	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	if (!file->unsettled)
		return;
	file_distrust(projection, node);
	file->unsettled =
		source_look(&projection->source, fd, "", &seen) || source_stat_unsettled_ns(&seen);
}

bool file_revalidate(struct projection *projection, struct node *node, int fd,
		     enum coherency_ask ask, struct source_stat *seen)
{
	struct file_state *file = &node->file;

	file_observe(projection, node, fd, "", seen);
	/* A late event would undo this open's work, and make the kernel ignore the file's size. */
	if (take_flag(file, &file->events_due) && lease_sync(projection))
		take_flag(file, &file->events_due);
	if (ask != ASK_NONE && projection->options->mode != COHERENCY_NO_CACHE &&
	    take_flag(file, &file->worth_waiting) && source_stat_unsettled_ns(seen) &&
	    wait_to_settle(seen) && !source_look_afresh(&projection->source, fd, "", seen))
		file_observe(projection, node, fd, "", seen);
	drop_unsettled(projection, node, fd);
	file_drop_stale_pages(projection, node);

	HOLD(&file->lock);
	return file->needs_lookup;
}

enum coherency_type file_open(struct projection *projection, struct handle *handle, int anchor)
{
	struct node *node = handle->node;
	struct file_state *file = &node->file;
	struct coherency_change change;
	enum coherency_type granted;

	nodes_hold(&projection->nodes, node);
	catalog_touch(&projection->catalog, node->key);
	pthread_mutex_lock(&file->lock);
	if (file->opens++)
		close(anchor);
	else
		file->anchor = anchor;
	change = coherency_open(&file->coherency, projection->options->mode, handle->ask);
	granted = coherency_grant(&file->coherency, handle->ask);
	file->epoch += !!(change.action & ACTION_INVALIDATE);
	file->needs_lookup = false;
	handle->failures_seen = file->push_failures;
	pthread_mutex_unlock(&file->lock);

	file_count(projection, change);
	projection->grants[granted]++;
	if (change.action & ACTION_PUSH)
		file_push(projection, node);
	file_drop_stale_pages(projection, node);
	return granted;
}

/* Where timestamps cannot show that only the mount wrote the file, the change stream can. */
static void seek_voucher(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;
	struct file_identity before, after;
	struct source_stat seen;
	uint64_t epoch;

	{
		HOLD(&file->lock);
		if (!file->unsettled || file->opens > 1 || !file->content || file->events_due ||
		    !file->seen.attr.st_nlink || !content_status(file->content).cached_bytes)
			return;
		seen = file->seen;
		epoch = file->epoch;
	}
	if (!lease_covers(projection, node, &seen) || !wait_to_settle(&seen) ||
	    !lease_sync(projection))
		return;

	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	before = source_stat_identity(&seen);
	after = source_stat_identity(&file->seen);
	if (file->epoch == epoch && identity_equal(&before, &after))
		file->unsettled = false;
}

static void leave(struct projection *projection, struct handle *handle)
{
	struct file_state *file = &handle->node->file;

	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	/* Pages do not outlive a close under no_cache. */
	file->epoch += file->coherency.type == COHERENCY_NO_CACHE;
	file_count(projection,
		   coherency_close(&file->coherency, projection->options->mode, handle->ask));
	if (--file->opens)
		return;
	close(file->anchor);
	file->anchor = -1;
	file_rest(handle->node);
}

void file_close(struct projection *projection, struct handle *handle)
{
	if (handle->writes) {
		file_flush(projection, handle);
		seek_voucher(projection, handle->node);
	}
	leave(projection, handle);
	nodes_put(&projection->nodes, handle->node, 1);
}

static bool push_is_due(struct file_state *file)
{
	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	return file->pending.count && (file->pending_epoch != file->epoch ||
				       monotonic_ns() - file->pending_since > PENDING_NS);
}

bool file_tend(struct projection *projection, struct node *node)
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
