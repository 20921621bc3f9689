/* Comparing a file with its source, and distrusting what is cached when they differ. */
#include "projection/files/file.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "projection/files/deferred.h"
#include "projection/files/notify.h"
#include "projection/io.h"
#include "projection/locks.h"
#include "projection/source/source.h"

/* The change stream is taken to lag by no more than this, where lag only costs a fetch. */
#define RECENT_NS (2 * NS_PER_SECOND)

int file_dup_anchor(struct node *node)
{
	HOLD(&node->file.lock);
	return node->file.opens ? CHECKED(fcntl(node->file.anchor, F_DUPFD_CLOEXEC, 0)) : -ESTALE;
}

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
		deferred_add(projection, node);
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

bool file_differs(const struct file_state *file, const struct source_stat *seen)
{
	struct file_identity known = source_stat_identity(&file->seen),
			     found = source_stat_identity(seen);

	return !file->seen_at || !identity_equal(&known, &found);
}

static void adopt(struct projection *projection, struct node *node, const struct source_stat *seen)
{
	struct file_state *file = &node->file;
	bool news = file_differs(file, seen), first = !file->seen_at;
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
void file_confirm(struct projection *projection, struct node *node, int at, const char *name,
		  const struct source_stat *seen)
{
	struct source_stat again;

	if (!S_ISREG(node->type) || !node->file.seen_at || !file_differs(&node->file, seen))
		adopt(projection, node, seen);
	else if (!source_look_afresh(&projection->source, at, name, &again) &&
		 node_matches(node, &again))
		adopt(projection, node, &again);
}

void file_observe(struct projection *projection, struct node *node, int at, const char *name,
		  struct source_stat *seen)
{
	struct file_state *file = &node->file;

	HOLD_SHARED(&file->io);
	HOLD(&file->lock);
	file_confirm(projection, node, at, name, seen);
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

void file_note_break(struct projection *projection, struct node *node)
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
		deferred_add(projection, node);
}

void file_recheck(struct projection *projection, struct node *node)
{
	AUTO_CLOSE int fd = file_dup_anchor(node);
	struct source_stat seen;

	if (fd < 0 || source_look(&projection->source, fd, "", &seen))
		return;

	HOLD_SHARED(&node->file.io);
	HOLD(&node->file.lock);
	file_confirm(projection, node, fd, "", &seen);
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
