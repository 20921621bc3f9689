/* Resolving a path name by name, and leaving an inotify mark on each. Those hold no mount. */
#include "changes/commands/route.h"

#include <argz.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/inotify.h>

#include "base/alloc.h"
#include "rootcache/layout.h"

enum {
	MOST_LINKS = 40,
	/* A link that is replaced loses a name at once, but is deleted only with its last use. */
	OF_LINKS = IN_MOVE_SELF | IN_DELETE_SELF | IN_ATTRIB
};

void route_news_begin(struct route_news *news)
{
	news->mounts = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
	news->names = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
}

void route_news_end(struct route_news *news)
{
	close_indirect(&news->names);
	close_indirect(&news->mounts);
}

/* No event that is asked for has a name, so each read takes one. */
int route_news_read(const struct route_news *news)
{
	struct inotify_event event;

	while (read(news->names, &event, sizeof(event)) > 0)
		if (event.mask & (OF_LINKS | IN_Q_OVERFLOW))
			return event.wd;
	return 0;
}

static void mark(struct route *route, const struct route_news *news, const char *path,
		 uint32_t events)
{
	const int made = inotify_add_watch(news->names, path, events | IN_DONT_FOLLOW | IN_ONESHOT);

	if (made < 0 && (news->names < 0 || errno == ENOSPC || errno == ENOMEM))
		route->failure = news->names < 0 ? EMFILE : errno;
	if (made < 0)
		return;
	route->marks = xreallocarray(route->marks, route->mark_count + 1, sizeof(*route->marks));
	route->marks[route->mark_count++] = made;
}

static struct route_mounts find_mounts(const struct route *route, const struct mount_table *table)
{
	const struct buffer *list = &route->stations;
	struct route_mounts found = { 0 };

	for (size_t i = 0; i < table->count; i++) {
		const struct mount_entry *mount = &table->entries[i];

		for (const char *at = NULL; (at = argz_next(list->data, list->length, at));) {
			if (strcmp(at, mount->point) != 0)
				continue;
			found.hash += rootcache_mix(1, (uint64_t)mount->id << 32 | mount->device);
			found.count++;
		}
	}
	return found;
}

/* Passes the first name, or puts a link's text in its place. Gives what is left; NULL if missing.
 */
static char *take_step(struct route *route, const struct route_news *news, char **here,
		       const char *rest, int *links)
{
	const int length = (int)strcspn(rest, "/");
	const char *after = rest + length + !!rest[length];
	AUTO_FREE char *next = xformat("%s/%.*s", *here, length, rest);
	const char *name = strrchr(next, '/') + 1;
	char text[PATH_MAX];
	ssize_t size;

	if (!strcmp(name, "..") && **here)
		*strrchr(*here, '/') = '\0';
	if (!*name || !strcmp(name, ".") || !strcmp(name, ".."))
		return xstrdup(after);
	if (**here)
		mark(route, news, *here, IN_MOVE_SELF);
	buffer_append(&route->stations, next, strlen(next) + 1);
	if (readlink(next, text, 1) < 0) {
		if (errno == ENOENT)
			return NULL;
		free(*here);
		*here = xstrdup(next);
		return xstrdup(after);
	}
	/* Marked first, so that it cannot change unseen once it has been read. */
	mark(route, news, next, OF_LINKS);
	size = readlink(next, text, sizeof(text));
	++*links;
	if (size <= 0)
		return xstrdup(rest);
	if (*text == '/')
		**here = '\0';
	return xformat("%.*s/%s", (int)size, text, after);
}

bool route_trace(struct route *route, const struct route_news *news, const char *path)
{
	AUTO_MOUNTS struct mount_table table = { 0 };
	AUTO_FREE char *here = xstrdup(""), *rest = xstrdup(path);

	route_free(route);
	mounts_read(&table);
	for (int links = 0; rest && *rest && links <= MOST_LINKS;) {
		char *left = take_step(route, news, &here, rest, &links);

		free(rest);
		rest = left;
	}
	route->mounts = find_mounts(route, &table);
	return rest;
}

bool route_has_mark(const struct route *route, int mark)
{
	for (size_t i = 0; i < route->mark_count; i++)
		if (route->marks[i] == mark)
			return true;
	return mark < 0;
}

enum route_state route_check_mounts(const struct route *route, const struct mount_table *table)
{
	const struct route_mounts now = find_mounts(route, table);

	if (now.count < route->mounts.count)
		return ROUTE_UNMOUNTED;
	return now.hash == route->mounts.hash ? ROUTE_HOLDS : ROUTE_CHANGED;
}

void route_free(struct route *route)
{
	buffer_free(&route->stations);
	free(route->marks);
	memset(route, 0, sizeof(*route));
}
