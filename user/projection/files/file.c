#include "projection/files/file.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "projection/files/notify.h"
#include "projection/io.h"
#include "projection/locks.h"
#include "projection/mount/flusher.h"
#include "projection/source/source.h"

/* The change stream is taken to lag by no more than this, where lag only costs a fetch. */
#define RECENT_NS (2 * NS_PER_SECOND)
#define LONGEST_WAIT_NS (50 * NS_PER_MS)
/* Fetching less than this again is cheaper than waiting for timestamps to settle. */
#define WORTH_WAITING_BYTES (1 << 20)

struct content *file_content(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;
	struct file_identity identity = source_stat_identity(&file->seen);

	if (!file->content && projection->options->mode != COHERENCY_NO_CACHE)
		file->content = content_open(&projection->catalog, node->key, &identity);
	return file->content;
}

void file_rest(struct node *node)
{
	struct file_state *file = &node->file;
	struct file_identity identity = source_stat_identity(&file->seen);

	if (file->opens || !file->content)
		return;
	if (file->unsettled || !file->seen.attr.st_nlink)
		content_invalidate(file->content, &identity);
	content_close(file->content);
	file->content = NULL;
}

void file_distrust(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;
	struct file_identity identity = source_stat_identity(&file->seen);

	if (file_content(projection, node))
		content_invalidate(file->content, &identity);
	file_rest(node);
	file->epoch++;
	if (file->opens)
		janitor_tend(projection, node);
}

void file_count(struct projection *projection, struct coherency_change change)
{
	projection->upgrades += change.to > change.from;
	projection->downgrades += change.to < change.from;
}

/* The downgrade's push follows when `io` can be had exclusively, and finds the conflict. */
static void downgrade(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;

	file_count(projection, coherency_break(&file->coherency));
	file_distrust(projection, node);
	file->outside_epoch = file->epoch;
	file->needs_lookup = true;
	file->no_capability = false;
}

static bool is_news(const struct file_state *file, const struct source_stat *seen)
{
	struct file_identity known = source_stat_identity(&file->seen),
			     found = source_stat_identity(seen);

	return !file->seen_at || !identity_equal(&known, &found);
}

static void adopt(struct projection *projection, struct node *node, const struct source_stat *seen)
{
	struct file_state *file = &node->file;
	bool news = is_news(file, seen), first = !file->seen_at;
	bool was_broken = file->coherency.broken, was_unsettled = file->unsettled;

	file->seen = *seen;
	file->seen_at = monotonic_ns();
	if (!news || !S_ISREG(node->type))
		return;
	file->unsettled = source_stat_unsettled_ns(seen) > 0;
	file->worth_waiting |= file->unsettled && !(was_unsettled && was_broken);
	file->events_due = llabs(seen->age_ns) < RECENT_NS || !first;
	if (first)
		return;
	downgrade(projection, node);
	/* Nothing says that more is to come, unless the stream does. */
	if (!was_broken)
		file_count(projection,
			   coherency_quiet(&file->coherency, projection->options->mode));
}

/* A look that brings news may be older than ours, or come from a cache in the source. */
static void confirm(struct projection *projection, struct node *node, int at, const char *name,
		    const struct source_stat *seen)
{
	struct source_stat again;

	if (!S_ISREG(node->type) || !node->file.seen_at || !is_news(&node->file, seen))
		adopt(projection, node, seen);
	else if (!source_look_afresh(&projection->source, at, name, &again) &&
		 source_is_node(&again, node))
		adopt(projection, node, &again);
}

void file_observe(struct projection *projection, struct node *node, int at, const char *name,
		  struct source_stat *seen)
{
	struct file_state *file = &node->file;

	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	confirm(projection, node, at, name, seen);
	*seen = file->seen;
	if (file->pending.count) {
		seen->attr.st_size = (off_t)larger(seen->attr.st_size, file->pending.end);
		seen->attr.st_mtim = seen->attr.st_ctim = file->pending_time;
	}
}

void file_drop_stale_pages(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;

	pthread_mutex_lock(&file->lock);

	uint64_t epoch = file->epoch;
	bool stale = file->pages_epoch != epoch;

	pthread_mutex_unlock(&file->lock);
	if (!stale)
		return;
	notify_inode(projection, node, true);

	HOLD(&file->lock);
	file->pages_epoch = larger(file->pages_epoch, epoch);
}

static void note_break(struct projection *projection, struct node *node)
{
	struct file_state *file = &node->file;
	struct source_stat seen;

	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	if (!file->seen_at)
		return;
	/* So that the same change is not found again, and counted as a second conflict. */
	if (file->opens && !source_look(&projection->source, file->anchor, "", &seen)) {
		file->seen = seen;
		file->unsettled = source_stat_unsettled_ns(&seen) > 0;
	}
	downgrade(projection, node);
	file->events_due = true;
	file->broken_at = monotonic_ns();
	if (file->coherency.broken)
		janitor_tend(projection, node);
}

void file_break(struct projection *projection, struct node *node)
{
	note_break(projection, node);
	file_push(projection, node);
	file_drop_stale_pages(projection, node);
}

void file_recheck(struct projection *projection, struct node *node)
{
	AUTO_CLOSE int fd = source_reach_open(node);
	struct source_stat seen;

	if (fd < 0 || source_look(&projection->source, fd, "", &seen))
		return;

	HOLD_SHARED(&node->file.io);
	HOLD(&node->file.lock);
	confirm(projection, node, fd, "", &seen);
	if (node->file.unsettled)
		file_distrust(projection, node);
}

void file_evict(struct projection *projection, struct node *node)
{
	{
		HOLD_SHARED(&node->file.io);
		HOLD(&node->file.lock);
		file_distrust(projection, node);
		/* A mount that caches nothing may still have an earlier one's objects. */
		store_remove_object(&projection->store, node->key);
	}
	file_drop_stale_pages(projection, node);
}

void file_change_begin(struct projection *projection, struct node *node, int fd)
{
	struct source_stat seen;

	if (!S_ISREG(node->type))
		return;
	pthread_rwlock_wrlock(&node->file.io);
	if (!source_look(&projection->source, fd, "", &seen)) {
		HOLD(&node->file.lock);
		confirm(projection, node, fd, "", &seen);
	}
	file_push_locked(projection, node);
}

/* Once the clock has moved on, a later change must show. One meanwhile raced with the call. */
static bool wait_out_tick(struct projection *projection, const struct node *node,
			  const struct source_stat *seen)
{
	int64_t wait = source_stat_unsettled_ns(seen);

	if (wait > LONGEST_WAIT_NS || seen->attr.st_size < WORTH_WAITING_BYTES ||
	    !seen->attr.st_nlink ||
	    catalog_state(&projection->catalog, node->key) == CONTENT_NO_DATA)
		return false;
	usleep(wait / 1000);
	return true;
}

static void adopt_own_change(struct projection *projection, struct node *node, int fd, bool wrote)
{
	struct file_state *file = &node->file;
	struct source_stat seen;
	bool looked = !source_look(&projection->source, fd, "", &seen);
	bool exact =
		projection->source.exact_times && node->device == projection->nodes.root->device;

	if (looked && !exact && !wrote)
		exact = wait_out_tick(projection, node, &seen);

	HOLD(&file->lock);
	if (!looked) {
		file_distrust(projection, node);
		return;
	}

	struct file_identity identity = source_stat_identity(&seen);
	bool expected = seen.attr.st_size == file->seen.attr.st_size;

	if (wrote || is_news(file, &seen))
		file->unsettled |= !exact || !seen.attr.st_ctim.tv_nsec;
	if (file_content(projection, node))
		content_restamp(file->content, &identity);
	file->unlinked_here |= file->seen.attr.st_nlink && !seen.attr.st_nlink;
	file->seen = seen;
	if (!expected)
		file_distrust(projection, node);
	file_rest(node);
}

void file_change_end(struct projection *projection, struct node *node, int fd, bool wrote)
{
	if (!S_ISREG(node->type))
		return;
	adopt_own_change(projection, node, fd, wrote);
	pthread_rwlock_unlock(&node->file.io);
}
