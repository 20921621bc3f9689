/* The library's stream: the daemon's changes and the caller's mount table, behind one descriptor.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "changes/client/inner_mounts.h"
#include "changes/client/stream.h"
#include "client/client.h"

#define MOUNT_TABLE "/proc/self/mountinfo"

enum {
	CHANGES_BETWEEN_LOOKS = 1024
};

_Static_assert((int)ROOTCACHE_EVENT_SYNCED == (int)CHANGE_SYNCED, "both list the same types");

struct rootcache_watch {
	struct stream *stream;
	int epoll;
	/*
	 * The kernel tells each open table of a change once, to whoever polls first. The caller's
	 * poll uses up the news of the one in `epoll`, so the other is kept for finding out.
	 */
	int waking_table, asked_table;
	struct inner_mounts mounts;
	unsigned int changes_since_look;
	bool has_own_pids;
	bool is_change_waiting; /* behind the overflow that a mount has caused */
	struct change change;
	struct rootcache_event event;
};

static int add_input(int epoll, int fd, uint32_t events)
{
	return epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){ .events = events });
}

static int follow_mounts(struct rootcache_watch *watch, int directory)
{
	AUTO_MOUNTS struct mount_table table = { 0 };

	watch->epoll = epoll_create1(EPOLL_CLOEXEC);
	if (watch->epoll < 0)
		return -errno;
	watch->waking_table = open(MOUNT_TABLE, O_RDONLY | O_CLOEXEC);
	watch->asked_table = open(MOUNT_TABLE, O_RDONLY | O_CLOEXEC);
	/* Without /proc there is nothing to follow. */
	if (watch->asked_table < 0 ? errno != ENOENT
				   : add_input(watch->epoll, watch->waking_table, EPOLLPRI))
		return -errno;
	mounts_read(&table);
	inner_mounts_begin(&watch->mounts, directory, &table);
	return 0;
}

static int begin(struct rootcache_watch *watch, struct rootcache *connection, int directory,
		 unsigned int flags)
{
	struct rootcache *own;
	int result = follow_mounts(watch, directory);

	if (result)
		return fail(&connection->error, -result, "cannot follow the mount table: %m");
	result = client_connect_again(connection, &own)
			 ?: stream_subscribe(own, directory, flags, &watch->stream);
	if (result) {
		connection->error = own->error;
		rootcache_close(own);
		return result;
	}
	watch->has_own_pids = stream_has_own_pids(watch->stream);
	if (add_input(watch->epoll, stream_fd(watch->stream), EPOLLIN))
		return fail(&connection->error, errno, "cannot wait for the daemon: %m");
	return 0;
}

int rootcache_watch(struct rootcache *connection, int directory, unsigned int flags,
		    struct rootcache_watch **watch)
{
	struct rootcache_watch *made;
	int result;

	*watch = NULL;
	if (flags & ~(ROOTCACHE_WATCH_CLOSES | ROOTCACHE_WATCH_COMMS))
		return fail(&connection->error, EINVAL, "unknown flags %#x", flags);
	path_settle_inode_number(directory);
	made = xcalloc(1, sizeof(*made));
	made->waking_table = made->asked_table = -1;
	result = begin(made, connection, directory, flags);
	if (result)
		rootcache_watch_close(made);
	else
		*watch = made;
	return result;
}

void rootcache_watch_close(struct rootcache_watch *watch)
{
	if (!watch)
		return;
	stream_close(watch->stream);
	close_indirect(&watch->epoll);
	close_indirect(&watch->waking_table);
	close_indirect(&watch->asked_table);
	free(watch->mounts.path);
	free(watch);
}

int rootcache_watch_fd(const struct rootcache_watch *watch)
{
	return watch->epoll;
}

static bool mounts_have_changed(struct rootcache_watch *watch)
{
	struct pollfd news = { .fd = watch->asked_table, .events = POLLPRI };
	AUTO_MOUNTS struct mount_table table = { 0 };

	watch->changes_since_look = 0;
	if (poll(&news, 1, 0) <= 0)
		return false;
	mounts_read(&table);
	return inner_mounts_have_changed(&watch->mounts, &table);
}

static int next_event(struct rootcache_watch *watch)
{
	const struct change *change = &watch->change;
	const int result =
		watch->is_change_waiting ? 0 : stream_read(watch->stream, 0, &watch->change);
	const bool is_look_due =
		result ? result == -EAGAIN
		       : change->type == CHANGE_SYNCED ||
				 ++watch->changes_since_look > CHANGES_BETWEEN_LOOKS;

	if (is_look_due && !watch->is_change_waiting && mounts_have_changed(watch)) {
		watch->is_change_waiting = !result;
		watch->event = (struct rootcache_event){ .type = ROOTCACHE_EVENT_OVERFLOW,
							 .path = ".",
							 .comm = "",
							 .time_ns = realtime_ns(),
							 .is_directory = true,
							 .is_mount = true };
		return 0;
	}
	if (result)
		return result;
	watch->is_change_waiting = false;
	watch->event = (struct rootcache_event){
		.type = (enum rootcache_event_type)change->type,
		.pid = watch->has_own_pids ? change->pid : 0,
		.path = change->path,
		.from = change->from,
		.comm = change->comm,
		.time_ns = change->time_ns,
		.is_directory = change->is_directory,
		.is_exchange = change->is_exchange,
		.is_own = change->pid && change->pid == stream_own_pid(watch->stream),
	};
	return 0;
}

int rootcache_watch_read(struct rootcache_watch *watch, int timeout_ms,
			 const struct rootcache_event **event)
{
	const int64_t until_ns = timeout_ms > 0 ? monotonic_ns() + timeout_ms * NS_PER_MS : 0;
	int result;

	while ((result = next_event(watch)) == -EAGAIN && timeout_ms) {
		const int64_t left_ms = (until_ns - monotonic_ns() + NS_PER_MS - 1) / NS_PER_MS;
		struct pollfd input = { .fd = watch->epoll, .events = POLLIN };

		if (until_ns && left_ms <= 0)
			break;
		if (poll(&input, 1, until_ns ? (int)left_ms : -1) < 0) {
			result = -errno;
			break;
		}
	}
	*event = result ? NULL : &watch->event;
	return result;
}

int rootcache_watch_sync(struct rootcache_watch *watch)
{
	return stream_sync(watch->stream);
}

const char *rootcache_watch_error(const struct rootcache_watch *watch)
{
	return stream_end_reason(watch->stream);
}

const char *rootcache_watch_warning(const struct rootcache_watch *watch)
{
	return stream_warning(watch->stream);
}

const char *rootcache_event_name(enum rootcache_event_type type)
{
	if (type == ROOTCACHE_EVENT_SYNCED)
		return "synced";
	return (unsigned int)type < CHANGE_TYPES ? change_type_names[type] : NULL;
}
