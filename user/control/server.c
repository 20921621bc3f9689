/* The listening socket, and who is let in. */
#include <errno.h>
#include <fcntl.h>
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
	ACCEPT_RETRY_MS = 100
};

struct server *server_new(struct loop *loop)
{
	struct server *server = xcalloc(1, sizeof(*server));

	*server = (struct server){ .loop = loop, .directory = -1, .listener = -1 };
	return server;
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

int server_add_peer(struct server *server, int socket, uid_t uid, pid_t pid)
{
	struct error error;
	int result = check_room(server, uid, &error);
	struct peer *peer = peer_new(server, socket, uid, pid);

	if (!peer)
		return -ENOMEM;
	if (result) {
		peer_refuse(peer, &error);
		peer_free(peer);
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

static void on_retry(void *context, uint32_t events __attribute__((unused)))
{
	loop_set_events(((struct server *)context)->source, EPOLLIN);
}

static void on_connection(void *context, uint32_t events __attribute__((unused)))
{
	struct server *server = context;
	int socket = accept4(server->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
	struct ucred credentials;
	socklen_t size = sizeof(credentials);

	if (socket < 0 && errno != EAGAIN) {
		/* Out of descriptors: the connection stays queued, and must not spin the loop. */
		loop_set_events(server->source, 0);
		loop_set_timer(server->retry, ACCEPT_RETRY_MS, 0);
	}
	if (socket < 0)
		return;
	if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &credentials, &size))
		close(socket);
	else
		server_add_peer(server, socket, credentials.uid, credentials.pid);
}

static int open_listener(struct server *server)
{
	struct sockaddr_un address = path_socket_address(server->directory, HOME_SOCKET_NAME);
	mode_t mask;
	int failed;

	server->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (server->listener < 0)
		return -errno;
	unlinkat(server->directory, HOME_SOCKET_NAME, 0);
	/* Anyone may connect: each request is judged by its sender. */
	mask = umask(0111);
	failed = bind(server->listener, (struct sockaddr *)&address, sizeof(address));
	umask(mask);
	if (failed || listen(server->listener, SOMAXCONN))
		return -errno;
	server->retry = loop_add_timer(server->loop, on_retry, server);
	server->source = loop_add(server->loop, server->listener, EPOLLIN, on_connection, server);
	return server->retry && server->source ? 0 : -errno;
}

int server_listen(struct server *server, const char *runtime_directory, struct error *error)
{
	int result;

	server->directory = path_open(AT_FDCWD, runtime_directory, O_PATH | O_DIRECTORY);
	result = server->directory < 0 ? server->directory : open_listener(server);
	if (result)
		return fail(error, -result, "cannot listen on %s/" HOME_SOCKET_NAME ": %m",
			    runtime_directory);
	return 0;
}

void server_free(struct server *server)
{
	struct peer *next;

	if (!server)
		return;
	if (server->listener >= 0)
		unlinkat(server->directory, HOME_SOCKET_NAME, 0);
	loop_remove(server->source);
	loop_remove(server->retry);
	close_indirect(&server->listener);
	close_indirect(&server->directory);
	for (struct peer *peer = LIST_FIRST(&server->peers); peer; peer = next) {
		next = LIST_NEXT(peer, link);
		peer_free(peer);
	}
	free(server);
}
