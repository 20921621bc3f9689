/* From one sighting to what each watch's journal and readers make of it. */
#include "changes/hub/hub.h"

/* The path under which a watch sees a place, or NULL. */
static const char *path_for(const struct place *place, const struct watch *watch)
{
	for (size_t i = 0; place && place->root && i < place->view_count; i++)
		if (place->views[i].watch == watch->id)
			return *place->views[i].path ? place->views[i].path : ".";
	return NULL;
}

static void record(struct journal *journal, const struct sighting *sighting,
		   const struct place *place, const char *path)
{
	if (path)
		journal_add(journal, &(struct journal_entry){
					     .path = path,
					     .root = place->root,
					     .is_tree = sighting->is_directory &&
							sighting->type != CHANGE_ATTRIB,
				     });
}

/* `at` and `from` are NULL for an end that the reader does not see. */
static void offer(struct reader *reader, const struct sighting *sighting, const char *at,
		  const char *from)
{
	struct change change = {
		.type = sighting->type,
		.path = at ? at : from,
		.is_directory = sighting->is_directory,
		.pid = sighting->pid,
	};

	if (!at && !from)
		return;
	if (sighting->is_doubtful) {
		reader->is_dropping = true;
		return;
	}
	if (at && from) {
		change.from = from;
		change.is_exchange = sighting->is_exchange;
	} else if (sighting->from) {
		change.type = at || sighting->is_exchange ? CHANGE_MOVED_IN : CHANGE_MOVED_OUT;
	}
	reader_offer(reader, &change);
}

static void deliver(struct watch *watch, const struct sighting *sighting)
{
	const char *at = path_for(sighting->at, watch);
	const char *from = path_for(sighting->from, watch);
	struct reader *reader;

	if (watch->journal) {
		record(watch->journal, sighting, sighting->from, from);
		record(watch->journal, sighting, sighting->at, at);
	}
	LIST_FOREACH(reader, &watch->readers, in_watch)
		offer(reader, sighting,
		      at && reader_may_see(reader, sighting->at->root) ? at : NULL,
		      from && reader_may_see(reader, sighting->from->root) ? from : NULL);
}

static void take(void *context, const struct sighting *sighting)
{
	const struct place *from = sighting->from;
	struct hub *hub = context;

	for (size_t i = 0; sighting->at->root && i < sighting->at->view_count; i++) {
		struct watch *watch = watch_find(hub, sighting->at->views[i].watch);

		if (watch)
			deliver(watch, sighting);
	}
	for (size_t i = 0; from && i < from->view_count; i++) {
		struct watch *watch = watch_find(hub, from->views[i].watch);

		if (watch && !path_for(sighting->at, watch))
			deliver(watch, sighting);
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
	return (struct sink){ take, lose, flush, hub };
}
