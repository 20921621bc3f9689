/* From one raw change to what each watch's journal and readers make of it. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "changes/hub/hub.h"

/* What a change costs for each of a user's readers and journals, and a nanosecond for each byte. */
enum {
	NS_PER_CHANGE = 150,
	NS_PER_STEP = 20
};

/* Empty if the process has gone, and the kernel side has not noted it. */
static const char *comm_of(struct hub *hub, pid_t pid)
{
	char *comm = hub->last_process.comm;
	struct caller caller;
	char path[32];

	if (hub->last_process.round == hub->round && hub->last_process.pid == pid)
		return comm;
	hub->last_process.round = hub->round;
	hub->last_process.pid = pid;
	if (recent_caller(hub, pid, &caller))
		return memcpy(comm, caller.name, COMM_SIZE);
	snprintf(path, sizeof(path), "/proc/%d/comm", pid);

	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	const ssize_t size = fd < 0 ? 0 : read(fd, comm, COMM_SIZE);

	comm[size > 0 ? size - 1 : 0] = '\0';
	return comm;
}

/* How a watch sees a place, or NULL. */
static const struct view *view_for(const struct place *place, const struct watch *watch)
{
	for (size_t i = 0; place && place->root && i < place->view_count; i++)
		if (place->views[i].watch == watch->id)
			return &place->views[i];
	return NULL;
}

static const char *path_of(const struct view *view)
{
	return *view->path ? view->path : ".";
}

static struct sighting judge(struct hub *hub, const struct viewer *viewer,
			     const struct raw_change *raw, const struct place *place,
			     const struct view *view)
{
	const struct sighting sighting = sight_of_change(hub, viewer, raw, place, view);

	share_spend(hub, viewer->uid,
		    NS_PER_CHANGE + NS_PER_STEP * (int64_t)sighting.steps +
			    (place->text + PLACE_TEXT_SIZE - view->path));
	return sighting;
}

/* Root may be asking the same journal, so a user who takes too much loses only their own answer. */
static void record(struct hub *hub, struct watch *watch, const struct raw_change *raw,
		   const struct place *place)
{
	const struct view *view = view_for(place, watch);
	struct sighting sighting = { .sight = SIGHT_DOUBTFUL };

	if (!view || raw->type == CHANGE_CLOSE_WRITE)
		return;
	if (!share_is_used_up(hub, watch->journal_viewer.uid)) {
		sighting = judge(hub, &watch->journal_viewer, raw, place, view);
	} else if (journal_payer(watch->journal)) {
		journal_lose(watch->journal);
		return;
	}
	share_spend(hub, journal_payer(watch->journal), NS_PER_STEP * (int64_t)view->levels);
	journal_add(watch->journal,
		    &(struct journal_entry){
			    .path = path_of(view),
			    .is_foreign = sighting.sight == SIGHT_FOREIGN,
			    .is_tree = raw->is_directory && raw->type != CHANGE_ATTRIB,
			    .is_link_source = raw->is_link_source,
			    .keeps_name = raw->type == CHANGE_MODIFY || raw->type == CHANGE_ATTRIB,
			    .hidden_bytes = sighting.sight == SIGHT_CLEAR
						    ? 0
						    : strlen(path_of(view)) - sighting.shown,
		    });
}

/* `at` and `from` are NULL for an end that the reader does not see. */
static void offer(struct reader *reader, const struct raw_change *raw, const char *at,
		  const char *from)
{
	struct change change = {
		.type = raw->type,
		.path = at ? at : from,
		.is_directory = raw->is_directory,
		.pid = raw->pid,
	};
	const char *comm = raw->comm ?: "";

	if ((!at && !from) || raw->is_link_source ||
	    (raw->type == CHANGE_CLOSE_WRITE && !reader->wants_closes))
		return;
	if (raw->is_doubtful) {
		reader->is_dropping = true;
		return;
	}
	if (reader->listen) {
		reader->listen(reader->context, raw, at, from);
		return;
	}
	if (at && from) {
		change.from = from;
		change.is_exchange = raw->is_exchange;
	} else if (raw->from) {
		change.type = at || raw->is_exchange ? CHANGE_MOVED_IN : CHANGE_MOVED_OUT;
	}
	if (!*comm && reader->wants_comms && raw->pid)
		comm = comm_of(reader->hub, raw->pid);
	memcpy(change.comm, comm, strnlen(comm, COMM_SIZE - 1));
	change.time_ns = realtime_ns();
	reader_offer(reader, &change);
}

/* A change that a reader may not see is one of the last directory that it may. */
static void offer_directory(struct reader *reader, const char *path, size_t length)
{
	AUTO_FREE char *shown = must(strndup(path, length));
	uint64_t hash = reader->hub->round;

	for (size_t i = 0; i < length; i++)
		hash = hash * 31 + (unsigned char)path[i];
	hash = rootcache_mix(rootcache_mix(hash, length), reader->hub->round + 1);
	if (hash != reader->last_hidden)
		reader_offer(reader,
			     &(struct change){ CHANGE_MODIFY, *shown ? shown : ".",
					       .is_directory = true, .time_ns = realtime_ns() });
	reader->last_hidden = hash;
}

/* The path if the reader may see it. Else NULL, having told of as much as it may see. */
static const char *sift(struct reader *reader, const struct raw_change *raw,
			const struct place *place, const struct view *view)
{
	struct sighting sighting;

	if (!view)
		return NULL;
	sighting = judge(reader->hub, reader->viewer, raw, place, view);
	if (sighting.sight == SIGHT_CLEAR) {
		reader->last_hidden = 0;
		return path_of(view);
	}
	if (raw->is_link_source || raw->type == CHANGE_CLOSE_WRITE)
		return NULL;
	reader->hidden |= 1U << sighting.sight;
	if (sighting.sight != SIGHT_FOREIGN)
		offer_directory(reader, view->path, sighting.shown);
	return NULL;
}

static void deliver(struct hub *hub, struct watch *watch, const struct raw_change *raw)
{
	const struct view *at = view_for(raw->at, watch), *from = view_for(raw->from, watch);
	struct reader *reader;

	if (watch->journal) {
		record(hub, watch, raw, raw->from);
		record(hub, watch, raw, raw->at);
	}
	LIST_FOREACH(reader, &watch->readers, in_watch) {
		const char *old_path;

		reader->is_dropping = reader->is_dropping || share_is_used_up(hub, reader->uid);
		if (reader->is_dropping || !reader_is_permitted(reader))
			continue;
		old_path = sift(reader, raw, raw->from, from);
		offer(reader, raw, sift(reader, raw, raw->at, at), old_path);
	}
}

static void take(void *context, const struct raw_change *raw)
{
	const struct place *from = raw->from;
	struct hub *hub = context;

	for (size_t i = 0; raw->at->root && i < raw->at->view_count; i++) {
		struct watch *watch = watch_find(hub, raw->at->views[i].watch);

		if (watch)
			deliver(hub, watch, raw);
	}
	for (size_t i = 0; from && i < from->view_count; i++) {
		struct watch *watch = watch_find(hub, from->views[i].watch);

		if (watch && !view_for(raw->at, watch))
			deliver(hub, watch, raw);
	}
}

static void lose(void *context, uint32_t device)
{
	struct hub *hub = context;

	for (size_t i = 0; i < hub->watch_count; i++) {
		struct watch *watch = hub->watches[i];
		struct reader *reader;

		if (device != EVERY_DEVICE && device != watch->identity.key.device)
			continue;
		if (watch->journal)
			journal_lose(watch->journal);
		LIST_FOREACH(reader, &watch->readers, in_watch)
			reader->is_dropping = true;
	}
}

/* Acting on it drains the source, so that has to wait. */
static void notice(void *context, uint32_t id, bool has_moved)
{
	struct hub *hub = context;

	for (size_t i = 0; i < hub->watch_count; i++) {
		struct watch *watch = hub->watches[i];

		if (!watch->hold.is_quiet || (id && id != watch->id))
			continue;
		watch->has_moved |= has_moved;
		watch->may_be_gone |= !has_moved;
		hub->has_notices = true;
	}
	loop_set_timer(hub->notice_timer, 1, 0);
}

static void flush(void *context)
{
	struct hub *hub = context;
	struct reader *reader;

	hub->round++;
	LIST_FOREACH(reader, &hub->readers, in_hub)
		reader_flush(reader);
}

struct sink deliver_sink(struct hub *hub)
{
	return (struct sink){ take, lose, notice, flush, hub };
}
