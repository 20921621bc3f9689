/* A read-only HTTP server over libmicrohttpd, with its limits. It runs in its caller's thread. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/buffer.h"

#define HTTP_MAX_CONNECTIONS 64

struct http;
struct http_request;
struct MHD_Response;

/* A body with its headers, which any number of requests can share. Zeroed, there is none. */
struct http_body {
	struct MHD_Response *response;
	size_t held; /* the memory that a slow reader keeps from being freed */
};

/* Called for a GET or HEAD that passed the checks. It replies once. */
typedef void http_handler(void *context, struct http_request *request, const char *path);

/* Takes over the listener. NULL on failure. */
struct http *http_start(int listener, http_handler *handler, void *context);
/* Call http_run() when this is readable, and after http_patience_ms() (-1: never) at the latest. */
int http_descriptor(struct http *http);
int http_patience_ms(struct http *http);
void http_run(struct http *http);
void http_stop(struct http *http);

/* The first takes the buffer's content; the bytes of the second live for ever. */
struct http_body http_body_from_buffer(const char *type, struct buffer *content);
struct http_body http_body_from_static(const char *type, const char *bytes, size_t size);
void http_body_add_header(struct http_body *body, const char *name, const char *value);
void http_body_release(struct http_body *body);

/* A query argument: NULL if it is absent, "" if it has no value. */
const char *http_argument(struct http_request *request, const char *name);
/* NULL if it is absent. */
const char *http_header(struct http_request *request, const char *name);
/* As digits, to be freed. */
char *http_client_address(struct http_request *request);
/* A number for the handler to keep with the connection. It starts as 0. */
int64_t *http_connection_note(struct http_request *request);
void http_reply(struct http_request *request, unsigned int status, const struct http_body *body);
/* Replies with a body and releases it. */
void http_reply_once(struct http_request *request, unsigned int status, struct http_body body);
/* `text` lives for ever. */
void http_reply_text(struct http_request *request, unsigned int status, const char *text);

/* Whether a Host header names this machine in a way that no foreign DNS server controls. */
bool http_host_is_local(const char *host);
