/* Connecting to the daemon, sending a request and reading its reply. */
#include "client/client.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

#include "base/alloc.h"
#include "base/home.h"
#include "base/path.h"
#include "protocol.h"

enum {
	REPLY_TIMEOUT_MS = 60000,
	REPLY_EXTENSIONS = 9,
	PROBE_TIMEOUT_MS = 10000,
	READ_SIZE = 65536
};

struct rootcache *client_from_socket(int socket)
{
	struct rootcache *client = xcalloc(1, sizeof(*client));

	client->socket = socket;
	client->timeout_ms = REPLY_TIMEOUT_MS;
	return client;
}

static int connect_in(int socket, const char *runtime)
{
	AUTO_CLOSE int directory = path_open(AT_FDCWD, runtime, O_PATH | O_DIRECTORY);
	/* Bounds connect() and send() should the daemon be stopped with its queue full. */
	struct timeval patience = { .tv_sec = REPLY_TIMEOUT_MS / 1000 };
	struct sockaddr_un address;

	if (directory < 0)
		return directory;
	address = path_socket_address(directory, HOME_SOCKET_NAME);
	setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	return connect(socket, (struct sockaddr *)&address, sizeof(address)) ? -errno : 0;
}

static int connect_to_either(int socket, const char *runtime)
{
	AUTO_FREE char *admin = geteuid() ? NULL : xformat("%s/" HOME_ADMIN_FOLDER, runtime);

	return admin && !connect_in(socket, admin) ? 0 : connect_in(socket, runtime);
}

/* It takes over `runtime`. */
static int connect_to(char *runtime, struct rootcache **connection)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	int result = fd < 0 ? -errno : connect_to_either(fd, runtime);
	struct rootcache *client = client_from_socket(fd);

	client->runtime = runtime;
	client->extensions = REPLY_EXTENSIONS;
	*connection = client;
	if (result == -ENOENT || result == -ECONNREFUSED)
		return fail(
			&client->error, ECONNREFUSED,
			"the daemon is not running (nothing listens in %s); start it with 'rootcache start'",
			runtime);
	if (result)
		return fail(
			&client->error, -result,
			"cannot reach the daemon in %s: %m; check ROOTCACHE_HOME and its permissions",
			runtime);
	return 0;
}

int rootcache_connect(const char *home, struct rootcache **connection)
{
	return connect_to(home_directory(home, HOME_RUNTIME), connection);
}

int client_connect_again(const struct rootcache *client, struct rootcache **another)
{
	return connect_to(xstrdup(client->runtime), another);
}

struct rootcache *client_connect_or_complain(void)
{
	struct rootcache *client;

	if (!rootcache_connect(NULL, &client))
		return client;
	complain("%s", rootcache_error(client));
	rootcache_close(client);
	return NULL;
}

void client_limit_wait(struct rootcache *client, int timeout_ms)
{
	client->timeout_ms = timeout_ms;
	client->extensions = 0;
}

void rootcache_close(struct rootcache *connection)
{
	if (!connection)
		return;
	close_indirect(&connection->socket);
	buffer_free(&connection->received);
	free(connection->answered_root);
	free(connection->runtime);
	free(connection);
}

const char *rootcache_error(const struct rootcache *connection)
{
	return connection->error.text;
}

void client_show_warning(json_object *reply)
{
	AUTO_FREE char *warning = json_get_name(reply, "warning");

	if (warning)
		complain("warning: %s", warning);
}

json_object *client_request(const char *op)
{
	json_object *request = must(json_object_new_object());

	json_add_text(request, "op", op);
	return request;
}

static int daemon_gone(struct rootcache *client)
{
	return fail(
		&client->error, ECONNRESET,
		"the daemon closed the connection; see whether it runs with 'rootcache status'");
}

size_t client_most_descriptors(const struct rootcache *client)
{
	struct ucred daemon;
	socklen_t size = sizeof(daemon);

	/* Root of a user namespace is a user to the daemon, whose own uid is not 0 from there. */
	return !geteuid() && !getsockopt(client->socket, SOL_SOCKET, SO_PEERCRED, &daemon, &size) &&
			       !daemon.uid
		       ? PROTOCOL_MAX_DESCRIPTORS
		       : PROTOCOL_MAX_DESCRIPTORS_OF_USER;
}

int client_send(struct rootcache *client, json_object *request, const int *fds, size_t fd_count)
{
	union {
		struct cmsghdr header;
		char bytes[CMSG_SPACE(PROTOCOL_MAX_DESCRIPTORS * sizeof(int))];
	} control = { .bytes = { 0 } };
	AUTO_FREE char *line = xformat("%s\n", json_text(request));
	struct iovec rest = { line, strlen(line) };
	struct msghdr message = { .msg_iov = &rest, .msg_iovlen = 1 };

	json_object_put(request);
	if (rest.iov_len > PROTOCOL_MAX_REQUEST || fd_count > PROTOCOL_MAX_DESCRIPTORS)
		return fail(&client->error, E2BIG, "the request is over the limit of %d bytes",
			    PROTOCOL_MAX_REQUEST);
	if (fd_count) {
		control.header.cmsg_level = SOL_SOCKET;
		control.header.cmsg_type = SCM_RIGHTS;
		control.header.cmsg_len = CMSG_LEN(fd_count * sizeof(int));
		memcpy(CMSG_DATA(&control.header), fds, fd_count * sizeof(int));
		message.msg_control = &control;
		message.msg_controllen = CMSG_SPACE(fd_count * sizeof(int));
	}
	while (rest.iov_len) {
		ssize_t sent = TEMP_FAILURE_RETRY(sendmsg(client->socket, &message, MSG_NOSIGNAL));

		if (sent < 0 && (errno == EPIPE || errno == ECONNRESET))
			return daemon_gone(client);
		if (sent < 0)
			return fail(&client->error, errno, "cannot send to the daemon: %m");
		rest = (struct iovec){ (char *)rest.iov_base + sent, rest.iov_len - sent };
		message.msg_control = NULL;
		message.msg_controllen = 0;
	}
	return 0;
}

static int receive_more(struct rootcache *client, int timeout_ms)
{
	struct pollfd readable = { .fd = client->socket, .events = POLLIN };
	ssize_t size;

	if (TEMP_FAILURE_RETRY(poll(&readable, 1, timeout_ms)) == 0)
		return fail(&client->error, EAGAIN, "the daemon has sent nothing");
	size = TEMP_FAILURE_RETRY(
		recv(client->socket, buffer_reserve(&client->received, READ_SIZE), READ_SIZE, 0));
	if (size <= 0)
		return daemon_gone(client);
	buffer_grew(&client->received, size);
	return 0;
}

int client_read_line(struct rootcache *client, int timeout_ms, char **line, size_t *length)
{
	struct buffer *received = &client->received;
	size_t searched = client->consumed;
	char *end;

	buffer_reserve(received, 0);
	while (!(end = memchr(received->data + searched, '\n', received->length - searched))) {
		int result;

		buffer_consume(received, client->consumed);
		client->consumed = 0;
		searched = received->length;
		result = receive_more(client, timeout_ms);
		if (result)
			return result;
	}
	*end = '\0';
	*line = received->data + client->consumed;
	*length = end - *line;
	client->consumed += *length + 1;
	return 0;
}

int client_await_bytes(struct rootcache *client, int timeout_ms, size_t wanted)
{
	int result = 0;

	while (!result && client->received.length - client->consumed < wanted) {
		buffer_consume(&client->received, client->consumed);
		client->consumed = 0;
		result = receive_more(client, timeout_ms);
	}
	if (result == -ECONNRESET)
		return fail(&client->error, ECONNRESET,
			    "the daemon has stopped; start it with 'rootcache start'");
	return result;
}

static bool daemon_answers_others(const char *runtime)
{
	AUTO_CLIENT struct rootcache *probe =
		client_from_socket(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
	size_t length;
	char *line;

	return !connect_to_either(probe->socket, runtime) &&
	       !client_send(probe, client_request("status"), NULL, 0) &&
	       !client_read_line(probe, PROBE_TIMEOUT_MS, &line, &length);
}

/* A request that needs new hooks waits for the verifier, which takes minutes on a starved CPU. */
static int await_reply(struct rootcache *client, char **line, size_t *length, int *waits)
{
	int result;

	while ((result = client_read_line(client, client->timeout_ms, line, length)) == -EAGAIN &&
	       *waits <= client->extensions && daemon_answers_others(client->runtime))
		++*waits;
	return result;
}

int client_call(struct rootcache *client, json_object *request, const int *fds, size_t fd_count,
		json_object **reply)
{
	int result = client_send(client, request, fds, fd_count);
	int waits = 1;
	size_t length;
	char *line;

	/* A daemon that turns a client away says why before it hangs up. */
	if (!result || result == -ECONNRESET)
		result = await_reply(client, &line, &length, &waits);
	if (result == -EAGAIN) {
		/* A late reply must not be taken for the next request's. */
		shutdown(client->socket, SHUT_RDWR);
		return fail(&client->error, ETIMEDOUT,
			    "the daemon did not answer within %d ms; is it stopped or overloaded?",
			    waits * client->timeout_ms);
	}
	if (result)
		return result;

	AUTO_JSON json_object *parsed = json_parse(line, length);
	AUTO_FREE char *refusal = json_get_name(parsed, "error");

	if (!json_object_is_type(parsed, json_type_object))
		return fail(&client->error, EPROTO, "the daemon's reply is not JSON; restart it");
	if (refusal)
		return fail(&client->error, (int)json_get_int(parsed, "errno", EIO), "%s", refusal);
	if (reply)
		*reply = json_object_get(parsed);
	return 0;
}
