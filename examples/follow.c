/*
 * Usage: follow DIR [TOKEN]. Catches up on what has changed in DIR since TOKEN, and then prints
 * each change as it happens, until its input ends. Its last line is the token for the next time.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <rootcache.h>
#include <stdio.h>
#include <unistd.h>

static struct rootcache_changes *ask(struct rootcache *daemon, int directory, const char *since)
{
	struct rootcache_changes *changes;

	if (rootcache_changes(daemon, directory, since, ROOTCACHE_CHANGES_PRUNE, &changes))
		errx(2, "%s", rootcache_error(daemon));
	return changes;
}

static void catch_up(struct rootcache *daemon, int directory, const char *since)
{
	struct rootcache_changes *changes = ask(daemon, directory, since);
	const struct rootcache_changed *changed;

	if (!rootcache_changes_complete(changes))
		puts("scan everything");
	for (size_t i = 0; (changed = rootcache_changes_at(changes, i)); i++)
		printf("%s %s\n", changed->is_tree ? "scan" : "check", changed->path);
	rootcache_changes_free(changes);
}

/* Prints events until none comes within the timeout, or up to the answer to a sync. */
static void print_events(struct rootcache_watch *watch, int timeout_ms)
{
	const struct rootcache_event *event;
	int result;

	while (!(result = rootcache_watch_read(watch, timeout_ms, &event)) &&
	       event->type != ROOTCACHE_EVENT_SYNCED)
		printf("%s %s\n", rootcache_event_name(event->type), event->path);
	if (result && result != -EAGAIN)
		errx(2, "%s", rootcache_watch_error(watch));
}

int main(int argc, char **argv)
{
	struct pollfd inputs[] = { { .events = POLLIN }, { .fd = STDIN_FILENO, .events = POLLIN } };
	struct rootcache_changes *last;
	struct rootcache_watch *watch;
	struct rootcache *daemon;
	char typed[256];
	int directory;

	if (argc != 2 && argc != 3)
		errx(2, "usage: follow DIR [TOKEN]");
	directory = open(argv[1], O_RDONLY | O_DIRECTORY);
	if (directory < 0)
		err(2, "%s", argv[1]);
	setlinebuf(stdout);

	/* The stream first, so that nothing falls between the two. */
	if (rootcache_connect(NULL, &daemon) || rootcache_watch(daemon, directory, 0, &watch))
		errx(2, "%s", rootcache_error(daemon));
	catch_up(daemon, directory, argv[2]);
	fputs("ready\n", stderr);

	inputs[0].fd = rootcache_watch_fd(watch);
	do
		print_events(watch, 0);
	while (poll(inputs, 2, -1) > 0 &&
	       (!inputs[1].revents || read(STDIN_FILENO, typed, sizeof(typed)) > 0));

	/* And the token before the last events, for the same reason. */
	last = ask(daemon, directory, NULL);
	rootcache_watch_sync(watch);
	print_events(watch, -1);
	puts(rootcache_changes_token(last));

	rootcache_changes_free(last);
	rootcache_watch_close(watch);
	rootcache_close(daemon);
	return 0;
}
