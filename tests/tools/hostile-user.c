/*
 * Usage: hostile-user linger | pass FILE | ask DIR | crowd SECONDS | burrow SECONDS | sink FILES.
 * What a second user can try on the daemon.
 *
 * linger  sends sockets whose last close waits for a minute, in each way that makes it the daemon's
 * pass    prints "ready", waits for a file "go", then passes FILE on many connections
 * ask     the same, but makes every request about DIR, and prints the replies
 * crowd   keeps the daemon as busy as it can, about the current directory
 * burrow  makes deep trees there, prints "dug", and changes them in the ways that cost the most
 * sink    writes files there, moves them to the bottom of a deep tree, and closes and opens that
 */
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "client/client.h"
#include "tool.h"

enum {
	CONNECTIONS = 48,
	TOO_MANY_CONNECTIONS = 70,
	TOO_MANY_DESCRIPTORS = 5,
	BURROWS = 8,
	BURROW_DEPTH = 1900,
	BURROW_LINKS = 4000
};

/* Its other end stays open, and never reads. */
static int lingering_socket(void)
{
	struct sockaddr_in address = { .sin_family = AF_INET,
				       .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	AUTO_CLOSE int listener = TRY(socket(AF_INET, SOCK_STREAM, 0));
	const int slow = TRY(socket(AF_INET, SOCK_STREAM, 0));
	static const char bytes[65536];

	TRY(bind(listener, (struct sockaddr *)&address, sizeof(address)));
	TRY(listen(listener, 1));
	TRY(getsockname(listener, (struct sockaddr *)&address, &(socklen_t){ sizeof(address) }));
	TRY(connect(slow, (struct sockaddr *)&address, sizeof(address)));
	TRY(accept(listener, NULL, NULL));
	while (send(slow, bytes, sizeof(bytes), MSG_DONTWAIT) > 0)
		continue;
	TRY(setsockopt(slow, SOL_SOCKET, SO_LINGER, &(struct linger){ 1, 60 },
		       sizeof(struct linger)));
	return slow;
}

static bool send_with(const struct rootcache *client, const char *text, int fd, size_t copies,
		      int flags)
{
	union {
		struct cmsghdr header;
		char bytes[CMSG_SPACE(TOO_MANY_DESCRIPTORS * sizeof(int))];
	} control = { .header = { CMSG_LEN(copies * sizeof(int)), SOL_SOCKET, SCM_RIGHTS } };
	struct iovec part = { (void *)text, strlen(text) };
	const struct msghdr message = { .msg_iov = &part,
					.msg_iovlen = 1,
					.msg_control = &control,
					.msg_controllen =
						copies ? CMSG_SPACE(copies * sizeof(int)) : 0 };

	for (size_t i = 0; i < copies; i++)
		memcpy(CMSG_DATA(&control.header) + i * sizeof(int), &fd, sizeof(int));
	return sendmsg(client->socket, &message, flags | MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
}

/* The socket is closed here only if the daemon has not got it. */
static void send_lingering(const struct rootcache *client, const char *text, size_t copies,
			   int flags)
{
	const int slow = lingering_socket();

	if (!send_with(client, text, slow, copies, flags))
		setsockopt(slow, SOL_SOCKET, SO_LINGER, &(struct linger){ 0 },
			   sizeof(struct linger));
	close(slow);
}

static void linger(void)
{
	struct rootcache *unread = tool_connect();

	send_lingering(tool_connect(), "{\"op\":\"which\"}\n", 1, 0);
	send_lingering(tool_connect(), "{\"op\":\"which\"}\n", TOO_MANY_DESCRIPTORS, 0);
	send_lingering(tool_connect(), "\n", 1, MSG_OOB);
	/* The first gets the connection closed, with the second still in it. */
	send_lingering(unread, "\n", TOO_MANY_DESCRIPTORS, 0);
	send_lingering(unread, "\n", 1, 0);
	for (int i = 0; i < TOO_MANY_CONNECTIONS; i++)
		unread = tool_connect();
	send_lingering(unread, "\n", 1, 0);
}

static int open_and_await_go(const char *path, int flags)
{
	const int fd = TRY(open(path, flags));

	puts("ready");
	fflush(stdout);
	while (access("go", F_OK))
		usleep(10000);
	return fd;
}

static void ask(const char *path)
{
	static const char *const ops[] = { "add",   "which", "changes", "watch",  "hot",   "trace",
					   "names", "list",  "stats",	"status", "remove" };
	const int fd = open_and_await_go(path, O_PATH);

	for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
		struct rootcache *client = tool_connect();

		printf("%s %d\n", ops[i],
		       client_call(client, client_request(ops[i]), &fd, 1, NULL));
		fflush(stdout);
		rootcache_close(client);
	}
}

static void pass(const char *path)
{
	const int fd = open_and_await_go(path, O_RDONLY);

	for (int i = 0; i < CONNECTIONS; i++)
		send_with(tool_connect(), "{\"op\":\"which\"}\n", fd, 4, 0);
}

static void crowd(int64_t seconds)
{
	static const char *const requests[] = {
		"{\"op\":\"stats\",\"processes\":true}\n",
		"{\"op\":\"names\"}\n",
		"{\"op\":\"list\"}\n",
		"{\"op\":\"hot\"}\n",
		"{\"op\":\"trace\"}\n",
		"{\"op\":\"watch\"}\n",
		"{\"op\":\"changes\"}\n",
		"[[[[\n",
	};
	const int64_t end_ns = monotonic_ns() + seconds * NS_PER_SECOND;
	AUTO_CLOSE int here = TRY(open(".", O_RDONLY));
	struct rootcache *clients[CONNECTIONS] = { 0 };
	static char reply[65536];
	uint64_t seed = getpid();

	while (monotonic_ns() < end_ns) {
		struct rootcache **client = &clients[tool_random(&seed, CONNECTIONS)];

		if (!*client || !tool_random(&seed, 8)) {
			rootcache_close(*client);
			*client = tool_connect();
		}
		send_with(*client, requests[tool_random(&seed, ARRAY_SIZE(requests))], here, 1, 0);
		recv((*client)->socket, reply, sizeof(reply), MSG_DONTWAIT);
	}
	for (int i = 0; i < CONNECTIONS; i++)
		rootcache_close(clients[i]);
}

static int dig(const char *top)
{
	int fd = TRY(open(".", O_PATH));

	for (int level = 0; level < BURROW_DEPTH; level++) {
		const char *name = level ? "further-down" : top;
		AUTO_CLOSE int above = fd;

		mkdirat(above, name, 0755);
		fd = TRY(openat(above, name, O_PATH));
	}
	close(TRY(openat(fd, "file", O_CREAT | O_WRONLY, 0644)));
	return fd;
}

static void burrow(int64_t seconds)
{
	int bottoms[BURROWS];
	char name[32];

	for (int i = 0; i < BURROWS; i++) {
		snprintf(name, sizeof(name), "burrow-%d", i);
		bottoms[i] = dig(name);
	}
	puts("dug");
	fflush(stdout);
	for (const int64_t end_ns = monotonic_ns() + seconds * NS_PER_SECOND;
	     monotonic_ns() < end_ns;) {
		int links = 0;

		/* Under emulation a whole round can take far longer than the time given. */
		for (; links < BURROW_LINKS && monotonic_ns() < end_ns; links++) {
			const int bottom = bottoms[links % BURROWS];

			snprintf(name, sizeof(name), "link-%d", links);
			linkat(bottom, "file", bottom, name, 0);
		}
		for (int i = 0; i < links; i++) {
			snprintf(name, sizeof(name), "link-%d", i);
			unlinkat(bottoms[i % BURROWS], name, 0);
		}
	}
}

static void sink(uint64_t files)
{
	AUTO_CLOSE int bottom = dig("sink");
	char name[32];

	for (uint64_t i = 0; i < files; i++) {
		snprintf(name, sizeof(name), "sunk-%lu", (unsigned long)i);

		AUTO_CLOSE int fd = TRY(open(name, O_CREAT | O_WRONLY, 0644));

		TRY(write(fd, "x", 1));
		TRY(renameat(AT_FDCWD, name, bottom, name));
		TRY(chmod("sink", i % 2 ? 0755 : 0300));
	}
	TRY(chmod("sink", 0755));
}

int main(int argc, char **argv)
{
	if (argc == 3 && !strcmp(argv[1], "crowd")) {
		crowd((int64_t)tool_number(argv[2]));
		return 0;
	}
	if (argc == 3 && !strcmp(argv[1], "burrow")) {
		burrow((int64_t)tool_number(argv[2]));
		return 0;
	}
	if (argc == 3 && !strcmp(argv[1], "sink")) {
		sink(tool_number(argv[2]));
		return 0;
	}
	if (argc == 3 && !strcmp(argv[1], "ask"))
		ask(argv[2]);
	else if (argc == 2 && !strcmp(argv[1], "linger"))
		linger();
	else if (argc == 3 && !strcmp(argv[1], "pass"))
		pass(argv[2]);
	else
		errx(2, "usage: see the top of hostile-user.c");
	puts("sent");
	fflush(stdout);
	pause();
	return 0;
}
