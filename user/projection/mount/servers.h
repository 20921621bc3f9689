/* The threads that read requests and serve them. */
#pragma once

#include <signal.h>

#include "projection/files/projection.h"

/* The process gets this when the connection has ended. */
#define SIGNAL_DISCONNECTED SIGUSR1

struct server;

struct servers {
	struct projection *projection;
	pthread_mutex_t lock;
	LIST_HEAD(, server) reading;
	unsigned int count;
	unsigned int idle;
	unsigned int most_idle;
};

void servers_start(struct servers *servers, struct projection *projection);
/* Waits for the requests that are being served. */
void servers_stop(struct servers *servers);
