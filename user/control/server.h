/* The control socket: connections, their limits, and a table of operations. */
#pragma once

#include <sys/types.h>

#include "base/error.h"
#include "base/json.h"
#include "base/loop.h"
#include "sight.h"

struct server;
struct peer;

struct request {
	struct peer *peer;
	uid_t uid; /* from the socket's peer credentials */
	pid_t pid;
	const struct viewer *viewer; /* it lasts as long as the peer */
	bool is_observer;
	bool is_caught_up; /* by request_catch_up() */
	json_object *body;
	/* Closed when the handler returns: a kept one would keep its file system mounted. */
	const int *fds;
	size_t fd_count;
	json_object *reply; /* an empty object to fill */
	struct error error;
};

/* A handler returns 0 to send `reply`, -errno to send `error`, or this after peer_send(). */
#define REQUEST_ANSWERED 1
/*
 * Or this, having changed nothing, to get the same request again after server_retry(), or when a
 * question of its own is answered: see control/questions.h.
 */
#define REQUEST_LATER 2

enum op_access {
	OP_ADMIN,    /* only uid 0 */
	OP_USER,     /* anyone: the handler judges by request->uid */
	OP_OBSERVER, /* the same, and open to observers too */
};

struct op {
	const char *name;
	enum op_access access;
	size_t min_fds;
	int (*handle)(void *context, struct request *request);
};

struct peer_hooks {
	void (*closed)(void *context);
	void (*drained)(void *context); /* the backlog fell to 0; may be NULL */
};

/* A failure as the protocol carries it. */
json_object *error_to_json(const struct error *error);

/* NULL with errno set. */
struct server *server_new(struct loop *loop);
/* `ops` ends with a NULL name and outlives the server. */
void server_add_ops(struct server *server, const struct op *ops, void *context);
int server_listen(struct server *server, const char *runtime_directory, struct error *error);
/* Takes over a connected socket whose other end sees all statistics and can do nothing else. */
int server_add_observer(struct server *server, int socket);
/* Serves a connected socket as the given user. */
int server_add_peer(struct server *server, int socket, uid_t uid, pid_t pid);
void server_retry(struct server *server);
/*
 * Closes every peer, which runs their hooks. False if a thread is left that has not closed
 * something after `patience_ms`; -1 waits for ever.
 */
bool server_free(struct server *server, int patience_ms);

/* The request that is being served, or NULL. */
const struct request *server_current_request(const struct server *server);
/* `catch_up` takes in the changes so far, as far as it can without an open question. */
void server_set_catch_up(struct server *server, void (*catch_up)(void *context), void *context);
/* For a request that is to see every change before it. 0, or what the handler is to return. */
int request_catch_up(struct request *request);

/* For work on a user's behalf outside their requests. Returns how long they now have to rest. */
int64_t server_charge(struct server *server, uid_t uid, int64_t spent_ns);
/* Whether work for its user that can wait should. */
bool peer_is_resting(const struct peer *peer);

/*
 * Queues bytes and never blocks. No request of a peer is read while it has a backlog; a sender of
 * unasked data bounds the backlog itself. Hooks run later from the loop, never inside this call.
 */
void peer_send(struct peer *peer, const void *bytes, size_t size);
size_t peer_backlog(const struct peer *peer);
/* Ties state to a connection: false if it has some already. NULL hooks untie it. */
bool peer_attach(struct peer *peer, const struct peer_hooks *hooks, void *context);
/* The context that was attached with these hooks, or NULL. */
void *peer_attached(const struct peer *peer, const struct peer_hooks *hooks);
