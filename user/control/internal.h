/* What the server's files share. */
#pragma once

#include <sys/queue.h>

#include "control/questions.h"
#include "control/server.h"
#include "protocol.h"

#define MAX_OP_TABLES 16

/* The kernel passes no more with one message. */
#define MOST_DESCRIPTORS_AT_ONCE 253

/* What one user takes of the daemon. It lasts while they have a peer, a closing or a debt. */
struct user {
	LIST_ENTRY(user) link;
	uid_t uid;
	size_t peers;
	size_t closings;
	int64_t rested_ns; /* when they have made up for the time that they took */
};

/* Descriptors that a thread is closing. */
struct closing {
	struct user *user;
	struct peer *waiter; /* or NULL */
	int finished;
	size_t count;
	int fds[];
};

struct listener {
	struct server *server;
	int directory;
	int socket;
	struct loop_source *source;
};

struct peer {
	LIST_ENTRY(peer) link;
	struct server *server;
	int socket;
	struct loop_source *source;
	struct user *user;
	uid_t uid;
	pid_t pid;
	struct viewer viewer;
	bool is_observer;
	bool has_asked;
	bool hanging_up; /* once its backlog is sent */
	bool broken;
	bool is_put_off;   /* until server_retry() */
	bool is_caught_up; /* for the request that is put off */
	struct asker asker;
	bool corked;		 /* a handler is running */
	struct closing *closing; /* of what it has passed; nothing is sent meanwhile */
	struct buffer input;
	int fds[PROTOCOL_MAX_DESCRIPTORS];
	size_t fd_count;
	struct buffer output;
	size_t sent; /* of `output` */
	const struct peer_hooks *hooks;
	void *context;
};

struct server {
	struct loop *loop;
	struct listener listeners[2]; /* everybody's, and one where root never queues behind them */
	struct loop_source *retry;
	struct loop_source *wake_up; /* for users who have rested */
	bool is_waking;
	const struct request *current;
	void (*catch_up)(void *context);
	void *catch_up_context;
	int finished[2]; /* a pipe of pointers to closings */
	struct loop_source *closings;
	LIST_HEAD(, user) users;
	LIST_HEAD(, peer) peers;
	struct {
		const struct op *ops;
		void *context;
	} tables[MAX_OP_TABLES];
	size_t table_count;
};

/* peer.c */
struct peer *peer_new(struct server *server, int socket, uid_t uid, pid_t pid);
/* Without waiting for its turn. That may free it. */
void peer_serve_now(struct peer *peer);
void peer_free(struct peer *peer);
/* Sends an error, then closes the connection. */
void peer_refuse(struct peer *peer, const struct error *error);

/* dispatch.c: returns what the request's handler does. */
int dispatch(struct server *server, struct request *request);

/* users.c */
struct user *user_of(struct server *server, uid_t uid);
void users_forget_idle(struct server *server, bool with_debts);
/* If not, the server retries when that may have changed. */
bool peer_may_be_served(const struct peer *peer);

/* questions.c */
int questions_start(struct loop *loop);
void questions_stop(void);

/* viewer.c */
void viewer_of_socket(int socket, uid_t uid, struct viewer *viewer);

/* closer.c: closing what a user has sent, or a socket that holds it, can block for ever. */
struct closing *closer_close(struct server *server, struct user *user, const int *fds,
			     size_t count);
/* Ends some closings that have finished. Their waiters go on at the next server_retry(). */
void closer_collect(struct server *server);
