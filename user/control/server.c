/* The listening socket, and who is let in. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/home.h"
#include "base/path.h"
#include "control/internal.h"

/* Users together cannot take the last connections from root. */
enum {
	MAX_PEERS = 1024,
	MAX_PEERS_OF_USERS = 768,
	MAX_PEERS_PER_USER = 64,
	CONNECTIONS_PER_TURN = 4,
	/* Short, since others wait behind a crowd's. Past it, callers of connect() take turns. */
	QUEUED_CONNECTIONS = 128,
	ACCEPT_RETRY_MS = 100
};

static void on_wake_up(void *context, uint32_t events __attribute__((unused)))
{
	struct server *server = context;

	server->is_waking = false;
	server_retry(server);
}

static void on_closings(void *server, uint32_t events __attribute__((unused)))
{
	closer_collect(server);
	server_retry(server);
}

static void on_retry(void *context, uint32_t events __attribute__((unused)))
{
	struct server *server = context;

	for (size_t i = 0; i < ARRAY_SIZE(server->listeners); i++)
		if (server->listeners[i].source)
			loop_set_events(server->listeners[i].source, EPOLLIN);
}

struct server *server_new(struct loop *loop)
{
	struct server *server = xcalloc(1, sizeof(*server));
	const struct listener idle = { server, -1, -1, NULL };

	*server = (struct server){ .loop = loop,
				   .listeners = { idle, idle },
				   .finished = { -1, -1 } };
	server->retry = loop_add_timer(loop, on_retry, server);
	server->wake_up = loop_add_timer(loop, on_wake_up, server);
	if (server->retry && server->wake_up && !pipe2(server->finished, O_CLOEXEC))
		server->closings =
			loop_add(loop, server->finished[0], EPOLLIN, on_closings, server);
	if (server->closings)
		return server;
	server_free(server, 0);
	return NULL;
}

static int check_room(const struct server *server, uid_t uid, struct error *error)
{
	size_t all = 0, of_users = 0, own = 0;
	const struct peer *peer;

	LIST_FOREACH(peer, &server->peers, link) {
		all++;
		of_users += peer->uid != 0;
		own += peer->uid == uid;
	}
	if (uid && own >= MAX_PEERS_PER_USER)
		return fail(error, EUSERS, "too many connections: a user may have %d; close some",
			    MAX_PEERS_PER_USER);
	if (all >= MAX_PEERS || (uid && of_users >= MAX_PEERS_OF_USERS))
		return fail(error, EUSERS, "the daemon has too many connections; try again later");
	return 0;
}

/* Without one to spare, its client's next connection would wait behind it for good. */
static int check_descriptors(int socket, struct error *error)
{
	AUTO_CLOSE int spare = fcntl(socket, F_DUPFD_CLOEXEC, 0);

	return spare >= 0
		       ? 0
		       : fail(error, EMFILE,
			      "the daemon has run out of descriptors; raise its limit, or end some watches");
}

int server_add_peer(struct server *server, int socket, uid_t uid, pid_t pid)
{
	struct error error;
	int result = check_room(server, uid, &error) ?: check_descriptors(socket, &error);
	struct peer *peer = peer_new(server, socket, uid, pid);

	if (!peer)
		return -ENOMEM;
	if (result) {
		peer_refuse(peer, &error);
		peer_free(peer);
	} else if (!uid) {
		peer_serve_now(peer);
	}
	return result;
}

int server_add_observer(struct server *server, int socket)
{
	struct peer *peer = peer_new(server, socket, 0, 0);

	if (!peer)
		return -ENOMEM;
	peer->is_observer = true;
	return 0;
}

/* Returns whether there was one. */
static bool take_connection(struct listener *listener)
{
	struct server *server = listener->server;
	int socket = accept4(listener->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	struct ucred credentials;
	socklen_t size = sizeof(credentials);

	if (socket < 0 && errno != EAGAIN) {
		/* Out of descriptors: the connection stays queued, and must not spin the loop. */
		loop_set_events(listener->source, 0);
		loop_set_timer(server->retry, ACCEPT_RETRY_MS, 0);
	}
	if (socket < 0)
		return false;
	if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &credentials, &size))
		close(socket);
	else
		server_add_peer(server, socket, credentials.uid, credentials.pid);
	return true;
}

/* A connection of root's may have been taken just before its request came. */
static void serve_first_requests(struct server *server)
{
	for (struct peer *peer = LIST_FIRST(&server->peers), *next; peer; peer = next) {
		next = LIST_NEXT(peer, link);
		if (!peer->uid && !peer->has_asked && !peer->is_observer)
			peer_serve_now(peer);
	}
}

static void on_connection(void *context, uint32_t events __attribute__((unused)))
{
	struct listener *listener = context;

	if (listener == &listener->server->listeners[1])
		serve_first_requests(listener->server);
	for (int i = 0; i < CONNECTIONS_PER_TURN && take_connection(listener); i++)
		continue;
}

/* Takes over the directory, which may be an error. */
static int open_listener(struct listener *listener, int directory)
{
	struct sockaddr_un address = path_socket_address(directory, HOME_SOCKET_NAME);
	mode_t mask;
	int failed;

	if (directory < 0)
		return directory;
	listener->directory = directory;
	listener->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (listener->socket < 0)
		return -errno;
	unlinkat(directory, HOME_SOCKET_NAME, 0);
	/* Anyone may connect: each request is judged by its sender. */
	mask = umask(0111);
	failed = bind(listener->socket, (struct sockaddr *)&address, sizeof(address));
	umask(mask);
	if (failed || listen(listener->socket, QUEUED_CONNECTIONS))
		return -errno;
	listener->source = loop_add(listener->server->loop, listener->socket, EPOLLIN,
				    on_connection, listener);
	return listener->source ? 0 : -errno;
}

int server_listen(struct server *server, const char *runtime_directory, struct error *error)
{
	struct listener *public = &server->listeners[0];
	int result =
		open_listener(public, path_open(AT_FDCWD, runtime_directory, O_PATH | O_DIRECTORY));

	if (!result) {
		mkdirat(public->directory, HOME_ADMIN_FOLDER, 0700);
		result = open_listener(&server->listeners[1],
				       path_open(public->directory, HOME_ADMIN_FOLDER,
						 O_PATH | O_DIRECTORY | O_NOFOLLOW));
	}
	result = result ?: questions_start(server->loop);
	if (result)
		return fail(error, -result, "cannot listen in %s: %m", runtime_directory);
	loop_set_urgent(server->listeners[1].source);
	return 0;
}

static void close_listener(struct listener *listener)
{
	loop_remove(listener->source);
	if (listener->socket >= 0) {
		unlinkat(listener->directory, HOME_SOCKET_NAME, 0);
		unlinkat(listener->directory, HOME_ADMIN_FOLDER, AT_REMOVEDIR);
		shutdown(listener->socket, SHUT_RDWR);
		closer_close(listener->server, user_of(listener->server, 0), &listener->socket, 1);
	}
	close_indirect(&listener->directory);
}

bool server_free(struct server *server, int patience_ms)
{
	struct pollfd finished;
	bool is_done;
	struct peer *next;

	if (!server)
		return true;
	close_listener(&server->listeners[1]);
	close_listener(&server->listeners[0]);
	for (struct peer *peer = LIST_FIRST(&server->peers); peer; peer = next) {
		next = LIST_NEXT(peer, link);
		peer_free(peer);
	}
	questions_stop();
	loop_remove(server->retry);
	loop_remove(server->wake_up);
	loop_remove(server->closings);
	finished = (struct pollfd){ .fd = server->finished[0], .events = POLLIN };
	users_forget_idle(server, true);
	while (!LIST_EMPTY(&server->users) &&
	       TEMP_FAILURE_RETRY(poll(&finished, 1, patience_ms)) > 0) {
		closer_collect(server);
		users_forget_idle(server, true);
	}
	/* A thread that is stuck may yet write to the pipe. */
	is_done = LIST_EMPTY(&server->users);
	if (is_done) {
		close_indirect(&server->finished[0]);
		close_indirect(&server->finished[1]);
	}
	free(server);
	return is_done;
}
