/* The library's inside: requests of any kind, for the commands built into rootcache. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "base/json.h"
#include "rootcache.h"

struct rootcache {
	int socket;
	int timeout_ms; /* how long client_call() waits for a reply; -1 is for ever */
	int extensions; /* how often it waits that long again, if the daemon answers others */
	char *runtime;	/* where the daemon listens, if known */
	struct buffer received;
	size_t consumed; /* the part of `received` that was handed out */
	char *answered_root;
	struct error error;
};

/* Takes over a connected socket. */
struct rootcache *client_from_socket(int socket);
/* As rootcache_connect(), to the instance that gave `client`. */
int client_connect_again(const struct rootcache *client, struct rootcache **another);
/* Connects, or prints why not and returns NULL. */
struct rootcache *client_connect_or_complain(void);
/* For a caller that would rather do without the reply than wait longer than this. */
void client_limit_wait(struct rootcache *client, int timeout_ms);

/* Prints the reply's "warning", if it has one. */
void client_show_warning(json_object *reply);

/* {"op":op}, for the caller to add to. */
json_object *client_request(const char *op);
/* Sends a request, which it frees, with `fd_count` descriptors. */
int client_send(struct rootcache *client, json_object *request, const int *fds, size_t fd_count);
/*
 * The next line, without its newline and valid until the next read. Gives -EAGAIN if none is
 * whole within `timeout_ms` (-1: no limit), and -ECONNRESET when the daemon has gone.
 */
int client_read_line(struct rootcache *client, int timeout_ms, char **line, size_t *length);
/* Waits in the same way until `received` holds that many bytes beyond `consumed`. */
int client_await_bytes(struct rootcache *client, int timeout_ms, size_t wanted);
/* Sends a request, which it frees, and reads the reply. `reply` may be NULL. */
int client_call(struct rootcache *client, json_object *request, const int *fds, size_t fd_count,
		json_object **reply);

static inline void client_close_indirect(struct rootcache **client)
{
	rootcache_close(*client);
}

#define AUTO_CLIENT __attribute__((cleanup(client_close_indirect)))

/* rootcache_add(), with one of the request's options set, or with none. */
int client_add(struct rootcache *connection, int directory, const char *option, int64_t *handle);
/* How many the daemon takes from this process with one request. */
size_t client_most_descriptors(const struct rootcache *client);
