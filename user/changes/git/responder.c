/*
 * git's simple IPC: one request and one answer for each connection, both in pkt-lines. git waits
 * for the answer without a limit. So each connection has a thread, which leaves all that could hang
 * to a second one, and says "look at everything" if that stands still.
 */
#include "changes/git/responder.h"

#include <argz.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "base/syscalls.h"
#include "changes/git/answer.h"
#include "changes/git/packets.h"

enum {
	STILL_SECONDS = 4, /* longer than it waits for the daemon */
	CLIENT_SECONDS = 60,
	MOST_WORKERS = 64,
	PAUSE_MS = 10
};

/* It belongs to the connection's thread and to its worker. The last to leave frees it. */
struct query {
	pid_t caller;
	struct buffer since;
	struct buffer answer;
	atomic_int users;
};

static _Atomic uint64_t era;
static atomic_int workers, answering;
static int quit_requests;

static bool may_have_word(pid_t pid, const char *file, const char *beginning)
{
	AUTO_FREE char *path = xformat("/proc/%d/%s", pid, file);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	AUTO_BUFFER struct buffer words = { 0 };

	if (buffer_read_all(&words, fd, SIZE_MAX))
		return true;
	for (const char *word = NULL; (word = argz_next(words.data, words.length, word));)
		if (!strncmp(word, beginning, strlen(beginning)))
			return true;
	return false;
}

/* A request does not say which work tree it is about. git stands in its own, unless it is told. */
static bool asks_about_this_tree(pid_t caller)
{
	AUTO_FREE char *directory = xformat("/proc/%d/cwd", caller);
	struct stat here, there;

	return !stat(directory, &there) && !stat(".", &here) && here.st_dev == there.st_dev &&
	       here.st_ino == there.st_ino && !may_have_word(caller, "cmdline", "--work-tree") &&
	       !may_have_word(caller, "environ", "GIT_WORK_TREE=");
}

static void leave(struct query *query)
{
	if (--query->users)
		return;
	buffer_free(&query->since);
	buffer_free(&query->answer);
	free(query);
}

static void *work(void *context)
{
	struct query *query = context;

	if (asks_about_this_tree(query->caller))
		answer_git(query->since.data, era, &query->answer);
	else
		answer_everything(&query->answer);
	leave(query);
	workers--;
	return NULL;
}

/* A walk through a large tree may take any time, but it keeps using the CPU. */
static bool await_worker(pthread_t worker)
{
	int64_t used_ns = -1;
	struct timespec limit, used = { 0 };
	clockid_t clock;

	clock_gettime(CLOCK_MONOTONIC, &limit);
	for (int still = 0; still < STILL_SECONDS; still++) {
		limit.tv_sec++;
		if (!pthread_clockjoin_np(worker, NULL, CLOCK_MONOTONIC, &limit))
			return true;
		if (!pthread_getcpuclockid(worker, &clock))
			clock_gettime(clock, &used);
		if (used.tv_sec * NS_PER_SECOND + used.tv_nsec != used_ns)
			still = -1;
		used_ns = used.tv_sec * NS_PER_SECOND + used.tv_nsec;
	}
	pthread_detach(worker);
	return false;
}

static bool is_answered(struct query *query)
{
	pthread_t worker;

	query->users++;
	if (++workers > MOST_WORKERS || pthread_create(&worker, NULL, work, query)) {
		query->users--;
		workers--;
		return false;
	}
	return await_worker(worker);
}

static void respond(int peer, struct query *query)
{
	AUTO_BUFFER struct buffer fallback = { 0 };
	AUTO_BUFFER struct buffer packets = { 0 };
	const struct buffer *answer = &fallback;
	const bool quits = !strcmp(query->since.data, "quit");

	/* It ends every token so far. Not being one, it then gets a new one and "everything". */
	if (!strcmp(query->since.data, "flush"))
		era = (uint64_t)random_u32() << 1 | 1;
	if (!quits && is_answered(query))
		answer = &query->answer;
	else if (!quits)
		answer_everything(&fallback);
	packets_append(&packets, answer);
	write_all(peer, packets.data, packets.length);
	if (quits)
		eventfd_write(quit_requests, 1);
}

/* One that hangs up without a request only wanted to know whether anybody listens. */
static void *serve_connection(void *context)
{
	const struct timeval patience = { CLIENT_SECONDS, 0 };
	AUTO_CLOSE int peer = (int)(intptr_t)context;
	struct query *query = xcalloc(1, sizeof(*query));
	struct ucred caller = { 0 };

	getsockopt(peer, SOL_SOCKET, SO_PEERCRED, &caller, &(socklen_t){ sizeof(caller) });
	setsockopt(peer, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	setsockopt(peer, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	query->caller = caller.pid;
	query->users = 1;
	if (packets_receive(peer, &query->since))
		respond(peer, query);
	leave(query);
	answering--;
	return NULL;
}

static bool accept_one(int listener)
{
	const int peer = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	pthread_t thread;

	if (peer < 0)
		return false;
	answering++;
	if (!pthread_create(&thread, NULL, serve_connection, (void *)(intptr_t)peer))
		return !pthread_detach(thread);
	/* git complains, and looks at every file. */
	close(peer);
	answering--;
	return false;
}

void responder_run(int listener, int supervisor)
{
	struct pollfd fds[] = { { .fd = quit_requests = eventfd(0, EFD_CLOEXEC), .events = POLLIN },
				{ .fd = supervisor, .events = POLLIN },
				{ .fd = listener, .events = POLLIN } };
	char ping;

	while (TEMP_FAILURE_RETRY(poll(fds, ARRAY_SIZE(fds), -1)) > 0 && !fds[0].revents) {
		if (fds[1].revents &&
		    (read(supervisor, &ping, 1) != 1 || write(supervisor, &ping, 1) != 1))
			break;
		if (fds[2].revents && !accept_one(listener))
			poll(NULL, 0, PAUSE_MS);
	}
}

void responder_finish(int listener)
{
	const int64_t limit_ns = monotonic_ns() + (STILL_SECONDS + 1) * NS_PER_SECOND;

	while (accept_one(listener))
		continue;
	while (answering && monotonic_ns() < limit_ns)
		poll(NULL, 0, PAUSE_MS);
}
