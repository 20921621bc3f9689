/* One connection. It gets one request served for each turn of the loop, and never blocks it. */
#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "control/internal.h"

enum {
	READ_SIZE = 4096,
	IDLE_OUTPUT_CAPACITY = 65536
};

size_t peer_backlog(const struct peer *peer)
{
	return peer->output.length - peer->sent;
}

static const char *end_of_request(const struct peer *peer)
{
	return peer->input.length ? memchr(peer->input.data, '\n', peer->input.length) : NULL;
}

/* Waiting to write is also how a peer with work left asks for its next turn. */
static void choose_events(struct peer *peer)
{
	const bool has_to_write = peer_backlog(peer) || peer->broken || peer->hanging_up;

	if (peer->closing || (peer->is_put_off && !has_to_write))
		loop_set_events(peer->source, 0);
	else if (has_to_write)
		loop_set_events(peer->source, EPOLLOUT);
	else
		loop_set_events(peer->source, end_of_request(peer) ? EPOLLOUT : EPOLLIN);
}

void server_retry(struct server *server)
{
	struct peer *peer;

	LIST_FOREACH(peer, &server->peers, link) {
		/* Waking a peer only to put it off again would slow every turn of the loop. */
		peer->is_put_off = peer->is_put_off && !peer_may_be_served(peer);
		choose_events(peer);
	}
}

static void flush(struct peer *peer)
{
	while (peer_backlog(peer) && !peer->closing) {
		ssize_t size = send(peer->socket, peer->output.data + peer->sent,
				    peer_backlog(peer), MSG_NOSIGNAL | MSG_DONTWAIT);

		if (size < 0 && errno == EAGAIN)
			break;
		peer->broken |= size < 0;
		peer->sent += size < 0 ? peer_backlog(peer) : (size_t)size;
	}
	if (peer->sent >= peer_backlog(peer)) {
		buffer_consume(&peer->output, peer->sent);
		peer->sent = 0;
	}
	if (!peer->output.length && peer->output.capacity > IDLE_OUTPUT_CAPACITY)
		buffer_free(&peer->output);
}

void peer_send(struct peer *peer, const void *bytes, size_t size)
{
	bool was_idle = !peer_backlog(peer);

	if (peer->broken)
		return;
	buffer_append(&peer->output, bytes, size);
	if (peer->corked)
		return;
	if (was_idle)
		flush(peer);
	choose_events(peer);
}

static void send_reply(struct peer *peer, json_object *reply)
{
	AUTO_FREE char *line = xformat("%s\n", json_text(reply));

	peer_send(peer, line, strlen(line));
	json_object_put(reply);
}

void peer_refuse(struct peer *peer, const struct error *error)
{
	peer->hanging_up = true;
	send_reply(peer, error_to_json(error));
}

static void drop_descriptors(struct peer *peer)
{
	if (peer->uid && peer->fd_count) {
		peer->closing = closer_close(peer->server, peer->user, peer->fds, peer->fd_count);
		peer->closing->waiter = peer;
		peer->fd_count = 0;
	}
	while (peer->fd_count)
		close(peer->fds[--peer->fd_count]);
}

/* Returns false if there were too many. */
static bool take_descriptors(struct peer *peer, const struct cmsghdr *rights)
{
	const size_t count = (rights->cmsg_len - CMSG_LEN(0)) / sizeof(int);
	int fds[MOST_DESCRIPTORS_AT_ONCE];

	memcpy(fds, CMSG_DATA(rights), count * sizeof(int));
	if (peer->fd_count + count >
	    (peer->uid ? PROTOCOL_MAX_DESCRIPTORS_OF_USER : PROTOCOL_MAX_DESCRIPTORS)) {
		closer_close(peer->server, peer->user, fds, count);
		return false;
	}
	memcpy(peer->fds + peer->fd_count, fds, count * sizeof(int));
	peer->fd_count += count;
	return true;
}

/* With room for all descriptors, since the kernel would close the rest on this thread. */
static void receive(struct peer *peer)
{
	union {
		struct cmsghdr header;
		char bytes[CMSG_SPACE(MOST_DESCRIPTORS_AT_ONCE * sizeof(int))];
	} control;
	struct iovec room = { buffer_reserve(&peer->input, READ_SIZE), READ_SIZE };
	struct msghdr message = {
		.msg_iov = &room,
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = CMSG_LEN(MOST_DESCRIPTORS_AT_ONCE * sizeof(int)),
	};
	ssize_t size = recvmsg(peer->socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
	const struct cmsghdr *rights = size > 0 ? CMSG_FIRSTHDR(&message) : NULL;
	struct error error;

	if (size <= 0) {
		peer->broken = !size || errno != EAGAIN;
		return;
	}
	buffer_grew(&peer->input, size);
	if ((rights && rights->cmsg_type == SCM_RIGHTS && !take_descriptors(peer, rights)) ||
	    (message.msg_flags & MSG_CTRUNC))
		error_describe(&error, EMFILE, "the daemon cannot take that many descriptors");
	else if (peer->input.length >= PROTOCOL_MAX_REQUEST &&
		 !memchr(peer->input.data, '\n', PROTOCOL_MAX_REQUEST))
		error_describe(&error, E2BIG, "the request is over the limit of %d bytes",
			       PROTOCOL_MAX_REQUEST);
	else
		return;
	peer_refuse(peer, &error);
}

static void serve_line(struct peer *peer, const char *line, size_t length)
{
	AUTO_JSON json_object *reply = must(json_object_new_object());
	AUTO_JSON json_object *body = json_parse(line, length);
	struct request request = {
		.peer = peer,
		.uid = peer->uid,
		.pid = peer->pid,
		.viewer = &peer->viewer,
		.is_observer = peer->is_observer,
		.is_caught_up = peer->is_caught_up,
		.body = body,
		.fds = peer->fds,
		.fd_count = peer->fd_count,
		.reply = reply,
	};
	int result;

	peer->server->current = &request;
	result = dispatch(peer->server, &request);
	peer->server->current = NULL;
	questions_await(&peer->asker);
	peer->is_put_off = result == REQUEST_LATER;
	peer->is_caught_up = peer->is_put_off && request.is_caught_up;
	if (peer->is_put_off)
		return;
	/* Before the reply, after which the client may unmount what it passed. */
	drop_descriptors(peer);
	if (result != REQUEST_ANSWERED)
		send_reply(peer, result ? error_to_json(&request.error) : json_object_get(reply));
}

static void serve_one(struct peer *peer)
{
	const int64_t began_ns = monotonic_ns();
	const char *end;

	if (!end_of_request(peer))
		receive(peer);
	end = end_of_request(peer);
	if (!end || peer->hanging_up)
		return;
	peer->has_asked = peer->corked = true;
	serve_line(peer, peer->input.data, end - peer->input.data);
	peer->corked = false;
	server_charge(peer->server, peer->uid, monotonic_ns() - began_ns);
	if (!peer->is_put_off)
		buffer_consume(&peer->input, end + 1 - peer->input.data);
}

static void on_ready(void *context, uint32_t events __attribute__((unused)))
{
	struct peer *peer = context;
	bool had_backlog;

	if (!peer_backlog(peer) && !peer->broken && !peer->hanging_up && !peer->is_put_off) {
		peer->is_put_off = !peer_may_be_served(peer);
		if (!peer->is_put_off)
			serve_one(peer);
	}
	had_backlog = peer_backlog(peer);
	flush(peer);
	if (peer->broken || (peer->hanging_up && !peer_backlog(peer))) {
		peer_free(peer);
		return;
	}
	if (had_backlog && !peer_backlog(peer) && peer->hooks && peer->hooks->drained)
		peer->hooks->drained(peer->context);
	choose_events(peer);
}

/* Even for a user who rests, since the answer does not last. The reply goes after it is gone. */
static void on_answer(void *context)
{
	struct peer *peer = context;

	if (!peer->is_put_off || !end_of_request(peer) || peer->broken || peer->closing)
		return;
	serve_one(peer);
	choose_events(peer);
}

void peer_serve_now(struct peer *peer)
{
	on_ready(peer, EPOLLIN);
}

struct peer *peer_new(struct server *server, int socket, uid_t uid, pid_t pid)
{
	struct peer *peer = xcalloc(1, sizeof(*peer));

	*peer = (struct peer){ .server = server, .socket = socket, .uid = uid, .pid = pid };
	peer->user = user_of(server, uid);
	peer->asker = (struct asker){ .again = on_answer, .context = peer };
	viewer_of_socket(socket, uid, &peer->viewer);
	/* Or the kernel would drop an urgent byte, with its descriptors, on this thread. */
	setsockopt(socket, SOL_SOCKET, SO_OOBINLINE, &(int){ 1 }, sizeof(int));
	peer->source = loop_add(server->loop, socket, EPOLLIN, on_ready, peer);
	if (!peer->source) {
		closer_close(server, peer->user, &socket, 1);
		free(peer);
		return NULL;
	}
	peer->user->peers++;
	LIST_INSERT_HEAD(&server->peers, peer, link);
	return peer;
}

void peer_free(struct peer *peer)
{
	const int64_t began_ns = monotonic_ns();

	peer->broken = true;
	if (peer->hooks)
		peer->hooks->closed(peer->context);
	questions_cancel(&peer->asker);
	LIST_REMOVE(peer, link);
	loop_remove(peer->source);
	drop_descriptors(peer);
	if (peer->closing)
		peer->closing->waiter = NULL;
	shutdown(peer->socket, SHUT_RDWR);
	closer_close(peer->server, peer->user, &peer->socket, 1);
	peer->user->peers--;
	server_charge(peer->server, peer->uid, monotonic_ns() - began_ns);
	buffer_free(&peer->input);
	buffer_free(&peer->output);
	free(peer);
}

bool peer_attach(struct peer *peer, const struct peer_hooks *hooks, void *context)
{
	if (hooks && peer->hooks)
		return false;
	peer->hooks = hooks;
	peer->context = context;
	return true;
}

void *peer_attached(const struct peer *peer, const struct peer_hooks *hooks)
{
	return peer->hooks == hooks ? peer->context : NULL;
}
