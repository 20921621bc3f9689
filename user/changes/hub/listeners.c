/* Readers within the daemon, which are called with each change instead of being sent frames. */
#include "base/alloc.h"
#include "changes/hub/hub.h"

struct reader *listener_new(struct hub *hub, const struct change_listening *listening,
			    struct error *error)
{
	struct watch *watch;
	struct reader *reader;

	watches_catch_up_for(hub, listening->viewer->uid);
	watch = watch_obtain(hub, listening->fd, listening->directory, listening->root, error);
	if (!watch)
		return NULL;
	watch->root = listening->root;
	reader = xcalloc(1, sizeof(*reader));
	*reader = (struct reader){ .hub = hub,
				   .viewer = listening->viewer,
				   .uid = listening->viewer->uid,
				   .watch = watch,
				   .listen = listening->listen,
				   .context = listening->context };
	LIST_INSERT_HEAD(&watch->readers, reader, in_watch);
	return reader;
}

bool changes_take_gap(struct reader *reader)
{
	const bool had_gap = reader->is_dropping;

	reader->is_dropping = false;
	return had_gap;
}

uint32_t changes_hidden(const struct reader *reader)
{
	return reader->hidden;
}

void changes_stop_listening(struct reader *reader)
{
	if (reader && reader->watch) {
		LIST_REMOVE(reader, in_watch);
		watch_drop_if_unused(reader->hub, reader->watch);
	}
	free(reader);
}
