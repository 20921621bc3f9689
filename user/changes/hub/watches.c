/* Each watched directory, from its first reader or query to its end. No descriptor is kept. */
#include <errno.h>
#include <string.h>
#include <sys/inotify.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "changes/hub/hub.h"
#include "changes/wire.h"

#define NO_CHANGE CHANGE_TYPES
#define REVIEW_SLICE_NS (10 * NS_PER_MS)

static void unmark_and_free(struct hub *hub, struct watch *watch)
{
	kernel_clear_watch(hub->host->kernel, &watch->identity, watch->id);
	hold_release(&watch->hold, hub->inotify);
	journal_free(watch->journal);
	free(watch);
}

static void drop(struct hub *hub, struct watch *watch)
{
	watch_table_remove(hub, watch);
	hub->source->unfollow(hub->source, &watch->identity);
	unmark_and_free(hub, watch);
}

static void forget_journal(struct watch *watch)
{
	journal_free(watch->journal);
	watch->journal = NULL;
	watch->journal_viewer.uid = 0;
}

void watch_drop_if_unused(struct hub *hub, struct watch *watch)
{
	if (!watch->journal && LIST_EMPTY(&watch->readers))
		drop(hub, watch);
}

static void end_reader(struct reader *reader, enum change_type last, const char *reason)
{
	if (last != NO_CHANGE)
		reader_tell(reader, last, ".");
	reader_tell(reader, FRAME_END, reason);
	LIST_REMOVE(reader, in_watch);
	reader->watch = NULL;
}

static void end(struct hub *hub, struct watch *watch, enum change_type last)
{
	const char *reason =
		last == CHANGE_ROOT_DELETED ? "the directory has been deleted"
		: last == CHANGE_UNMOUNT    ? "its file system has been unmounted"
		: last == CHANGE_MOVED_OUT
			? "the directory has left its root"
			: "its root has been removed; 'rootcache add' registers it again";

	hub->source->drain(hub->source);
	while (!LIST_EMPTY(&watch->readers))
		end_reader(LIST_FIRST(&watch->readers), last, reason);
	drop(hub, watch);
}

static bool has_left_root(struct hub *hub, const struct watch *watch)
{
	const struct root *root = registry_find(hub->host->registry, watch->root);
	bool is_outside = false;

	if (root)
		free(path_within_root(hub->host->kernel, &watch->identity, root, &is_outside));
	return is_outside;
}

static void take_notice(struct hub *hub, struct watch *watch, uint32_t mask)
{
	const struct change moved = { .type = CHANGE_ROOT_MOVED,
				      .path = ".",
				      .is_directory = true,
				      .time_ns = realtime_ns() };
	struct reader *reader;

	if (!(mask & IN_MOVE_SELF)) {
		end(hub, watch, mask & IN_UNMOUNT ? CHANGE_UNMOUNT : CHANGE_ROOT_DELETED);
	} else if (has_left_root(hub, watch)) {
		end(hub, watch, CHANGE_MOVED_OUT);
	} else {
		hub->source->drain(hub->source);
		LIST_FOREACH(reader, &watch->readers, in_watch) {
			reader_offer(reader, &moved);
			reader_flush(reader);
		}
	}
}

/* Ends a quietly held watch whose directory is gone, and says whether it did. */
static bool end_if_gone(struct hub *hub, struct watch *watch)
{
	struct kernel *kernel = hub->host->kernel;
	struct identity identity = watch->identity;
	const char *path;
	const bool is_deleted = kernel_locate(kernel, &identity, &path) == LOCATION_DELETED;
	/* Afterwards, since an inode that an unmount has freed may look like anything. */
	const bool is_mounted = kernel_is_mounted(kernel, &identity);

	if (is_deleted || !is_mounted)
		end(hub, watch, is_mounted ? CHANGE_ROOT_DELETED : CHANGE_UNMOUNT);
	return is_deleted || !is_mounted;
}

static void take_sources_notices(struct hub *hub)
{
	while (hub->has_notices) {
		hub->has_notices = false;
		for (size_t i = hub->watch_count; i--;) {
			struct watch *watch = hub->watches[i];
			const bool has_moved = watch->has_moved, may_be_gone = watch->may_be_gone;
			const uint32_t id = watch->id;

			watch->has_moved = watch->may_be_gone = false;
			if (has_moved && kernel_is_mounted(hub->host->kernel, &watch->identity))
				take_notice(hub, watch, IN_MOVE_SELF);
			watch = watch_find(hub, id);
			if (may_be_gone && watch)
				end_if_gone(hub, watch);
		}
	}
}

static void read_notices(struct hub *hub)
{
	const struct sink sink = deliver_sink(hub);
	/* Events about a directory itself carry no name. */
	struct inotify_event event;

	while (read(hub->inotify, &event, sizeof(event)) > 0) {
		if (event.mask & IN_Q_OVERFLOW) {
			sink.lose(hub, EVERY_DEVICE);
			sink.flush(hub);
		}
		for (size_t i = 0; i < hub->watch_count; i++) {
			if (!hold_has_watch(&hub->watches[i]->hold, event.wd))
				continue;
			take_notice(hub, hub->watches[i], event.mask);
			break;
		}
	}
	take_sources_notices(hub);
}

void watches_catch_up(struct hub *hub)
{
	hub->source->drain(hub->source);
	read_notices(hub);
	hub->host->check_for_loss(hub->host->daemon);
}

void watches_catch_up_for(struct hub *hub, uid_t uid)
{
	kernel_instance(hub->host->kernel)->notes_access |= uid != 0;
	watches_catch_up(hub);
}

/* In a round of its own, since its verdicts must not stand for events that come later. */
static void review_readers(struct hub *hub, struct watch *watch)
{
	struct reader *next;

	hub->round++;
	for (struct reader *reader = LIST_FIRST(&watch->readers); reader; reader = next) {
		next = LIST_NEXT(reader, in_watch);
		if (!reader_is_permitted(reader))
			end_reader(reader, NO_CHANGE, "its root is no longer yours");
	}
	hub->round++;
}

void watch_review(struct hub *hub, struct watch *watch)
{
	struct identity identity = watch->identity;
	const uint32_t id = watch->id;
	const char *path;

	if (watch->hold.is_quiet && end_if_gone(hub, watch))
		return;
	/* inotify is silent about a deleted directory for as long as anyone stands in it. */
	if (kernel_locate(hub->host->kernel, &identity, &path) == LOCATION_DELETED) {
		/* An inode that an unmount has freed looks the same. */
		read_notices(hub);
		if (watch_find(hub, id))
			end(hub, watch,
			    kernel_is_mounted(hub->host->kernel, &identity) ? CHANGE_ROOT_DELETED
									    : CHANGE_UNMOUNT);
	} else if (has_left_root(hub, watch)) {
		end(hub, watch, CHANGE_MOVED_OUT);
	} else {
		review_readers(hub, watch);
		if (watch->journal && journal_is_spent(watch->journal))
			forget_journal(watch);
		watch_drop_if_unused(hub, watch);
	}
}

/* A user for whom it lasts, or 0. */
static uid_t user_of(const struct watch *watch)
{
	const struct reader *reader;

	LIST_FOREACH(reader, &watch->readers, in_watch)
		if (reader->uid)
			return reader->uid;
	return watch->journal_viewer.uid;
}

bool watches_have_users(const struct hub *hub)
{
	for (size_t i = 0; i < hub->watch_count; i++)
		if (user_of(hub->watches[i]))
			return true;
	return false;
}

bool watches_review(struct hub *hub)
{
	int64_t now_ns, until_ns;

	if (!hub->next_to_review && hub->source->tend)
		hub->source->tend(hub->source);
	read_notices(hub);
	now_ns = monotonic_ns();
	until_ns = now_ns + REVIEW_SLICE_NS;
	/* Backwards, since a review may end any number of them. */
	hub->next_to_review = hub->next_to_review ?: hub->watch_count;
	while (hub->next_to_review && now_ns < until_ns) {
		const size_t index = --hub->next_to_review;
		const int64_t began_ns = now_ns;
		uid_t user;

		if (index >= hub->watch_count)
			continue;
		user = user_of(hub->watches[index]);
		watch_review(hub, hub->watches[index]);
		now_ns = monotonic_ns();
		server_charge(hub->host->server, user, now_ns - began_ns);
	}
	return hub->next_to_review;
}

/* Those who watch by right of the root around a user's do not depend on that user. */
static void pass_to_outer(struct hub *hub, struct watch *watch, const struct root *root)
{
	hub->source->drain(hub->source);
	watch->root = root->outer;
	forget_journal(watch);
	review_readers(hub, watch);
	watch_drop_if_unused(hub, watch);
}

void watches_root_is_over(struct hub *hub, const struct root *root, enum root_event event)
{
	enum change_type last = root->state == ROOT_DELETED ? CHANGE_ROOT_DELETED : CHANGE_UNMOUNT;

	if (event == ROOT_ENDED)
		hub->source->drain(hub->source);
	read_notices(hub);
	for (size_t i = hub->watch_count; i--;) {
		if (hub->watches[i]->root != root->handle)
			continue;
		if (event == ROOT_REMOVED && root->outer)
			pass_to_outer(hub, hub->watches[i], root);
		else
			end(hub, hub->watches[i], event == ROOT_ENDED ? last : NO_CHANGE);
	}
}

static int take_hold(struct hub *hub, struct watch *watch, int fd, struct error *error)
{
	/* The vfs backend's hooks tell what inotify would. */
	const int result =
		fd < 0 || watch->hold.number
			? 0
			: hold_take(&watch->hold, hub->inotify, fd, &watch->identity,
				    kernel_instance(hub->host->kernel)->backend == BACKEND_VFS);

	if (result)
		return fail(error, -result, "the daemon cannot follow this directory: %m%s",
			    result == -ENOSPC ? "; raise fs.inotify.max_user_watches" : "");
	return 0;
}

static int begin(struct hub *hub, struct watch *watch, int fd, struct error *error)
{
	int result;

	if (hub->watch_count == ROOTCACHE_MAX_WATCHES || !watch->id)
		return fail(error, ENOSPC,
			    "too many directories are watched (%zu); watch one above them instead",
			    hub->watch_count);
	result = take_hold(hub, watch, fd, error);
	if (result)
		return result;
	result = kernel_set_watch(hub->host->kernel, &watch->identity, watch->id);
	if (result)
		return fail(error, -result, "the kernel's table of watches refused it: %m");
	return hub->source->follow(hub->source, &watch->identity, watch->id, error);
}

struct watch *watch_obtain(struct hub *hub, int fd, const struct identity *identity, uint32_t root,
			   struct error *error)
{
	struct watch *watch = watch_of_directory(hub, identity);

	if (watch)
		return take_hold(hub, watch, fd, error) ? NULL : watch;
	watch = xcalloc(1, sizeof(*watch));
	*watch = (struct watch){ .id = hub->last_id + 1, .root = root, .identity = *identity };
	if (begin(hub, watch, fd, error)) {
		unmark_and_free(hub, watch);
		return NULL;
	}
	watch_table_add(hub, watch);
	/* A change that was merged into an older record would be missed by this watch. */
	hub->source->drain(hub->source);
	return watch;
}

/* What came before a notice is told first, and that may take asking a server. */
static void take_notices_in_turn(void *context)
{
	struct hub *hub = context;

	questions_allow();
	if (hub->source->drain_watched)
		hub->source->drain_watched(hub->source);
	if (!questions_close())
		read_notices(hub);
	loop_set_events(hub->inotify_source, questions_await(&hub->notice_asker) ? 0 : EPOLLIN);
}

static void on_notice(void *hub, uint32_t events __attribute__((unused)))
{
	take_notices_in_turn(hub);
}

int watches_start(struct hub *hub, struct error *error)
{
	hub->notice_asker = (struct asker){ .again = take_notices_in_turn, .context = hub };
	hub->notice_timer = loop_add_timer(hub->host->loop, on_notice, hub);
	hub->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (hub->inotify >= 0)
		hub->inotify_source =
			loop_add(hub->host->loop, hub->inotify, EPOLLIN, on_notice, hub);
	if (!hub->inotify_source || !hub->notice_timer)
		return fail(error, errno,
			    "cannot use inotify: %m; raise fs.inotify.max_user_instances");
	return 0;
}

void watches_stop(struct hub *hub)
{
	while (hub->watch_count)
		drop(hub, hub->watches[hub->watch_count - 1]);
	questions_cancel(&hub->notice_asker);
	loop_remove(hub->notice_timer);
	loop_remove(hub->inotify_source);
	close_indirect(&hub->inotify);
}
