/* What the server's files share. */
#pragma once

#include <sys/queue.h>

#include "control/server.h"
#include "protocol.h"

#define MAX_OP_TABLES 16

struct peer {
	LIST_ENTRY(peer) link;
	struct server *server;
	int socket;
	struct loop_source *source;
	uid_t uid;
	pid_t pid;
	bool is_observer;
	bool hanging_up; /* once its backlog is sent */
	bool broken;
	bool is_put_off; /* until server_retry() */
	bool corked;	 /* a handler is running */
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
	int directory;
	int listener;
	struct loop_source *source;
	struct loop_source *retry;
	LIST_HEAD(, peer) peers;
	struct {
		const struct op *ops;
		void *context;
	} tables[MAX_OP_TABLES];
	size_t table_count;
};

/* peer.c */
struct peer *peer_new(struct server *server, int socket, uid_t uid, pid_t pid);
void peer_free(struct peer *peer);
/* Sends an error, then closes the connection. */
void peer_refuse(struct peer *peer, const struct error *error);

/* dispatch.c: returns what the request's handler does. */
int dispatch(struct server *server, struct request *request);

/* closer.c: a user's descriptor can block whoever closes it, as on a FUSE mount of their own. */
void closer_close(int fd, uid_t sender);
bool closer_is_clogged(void);
