/* Accepting connections, and checking and answering their requests. */
#include "dashboard/web/http.h"

#include <arpa/inet.h>
#include <limits.h>
#include <netdb.h>
#include <string.h>
#include <sys/queue.h>

#include "base/alloc.h"
#include "base/text.h"
#include "dashboard/web/microhttpd.h"

enum {
	MAX_REQUEST_BYTES = 32 << 10,
	MAX_HELD_BYTES = 64 << 20,
	IDLE_SECONDS = 30,
};

struct visitor {
	TAILQ_ENTRY(visitor) link;
	int socket;
	size_t held;
	bool evicted;
	int64_t note;
};

struct http {
	struct MHD_Daemon *server;
	bool on_loopback;
	http_handler *handler;
	void *context;
	TAILQ_HEAD(, visitor) visitors; /* whoever was served longest ago comes first */
	size_t visitor_count;
	size_t held;
};

struct http_request {
	struct http *http;
	struct MHD_Connection *connection;
	enum MHD_Result queued;
};

static bool is_loopback(int family, const void *address)
{
	const struct in6_addr *v6 = address;
	const uint8_t *bytes = address;

	if (family == AF_INET)
		return bytes[0] == IN_LOOPBACKNET;
	return IN6_IS_ADDR_LOOPBACK(v6) ||
	       (IN6_IS_ADDR_V4MAPPED(v6) && bytes[12] == IN_LOOPBACKNET);
}

static bool listens_on_loopback(int listener)
{
	union {
		struct sockaddr any;
		struct sockaddr_in v4;
		struct sockaddr_in6 v6;
	} own = { .v6 = { 0 } };
	socklen_t size = sizeof(own);

	if (getsockname(listener, &own.any, &size))
		return true;
	return own.any.sa_family == AF_INET ? is_loopback(AF_INET, &own.v4.sin_addr)
					    : is_loopback(AF_INET6, &own.v6.sin6_addr);
}

bool http_host_is_local(const char *host)
{
	AUTO_FREE char *name = xstrdup(host);
	char *colon = strrchr(name, ':');
	char own_name[HOST_NAME_MAX + 1];
	struct in6_addr address;
	uint64_t port;
	size_t length;

	/* Any port will do, as a tunnel changes it. */
	if (colon && parse_u64(colon + 1, &port))
		*colon = '\0';
	length = strlen(name);
	if (name[0] == '[' && name[length - 1] == ']') {
		name[length - 1] = '\0';
		return inet_pton(AF_INET6, name + 1, &address) == 1 &&
		       is_loopback(AF_INET6, &address);
	}
	if (inet_pton(AF_INET, name, &address) == 1)
		return is_loopback(AF_INET, &address);
	return !strcasecmp(name, "localhost") ||
	       (!gethostname(own_name, sizeof(own_name)) && !strcasecmp(name, own_name));
}

static void visitor_enter(struct http *http, struct visitor *visitor, size_t held)
{
	visitor->held = held;
	http->held += held;
	http->visitor_count++;
	TAILQ_INSERT_TAIL(&http->visitors, visitor, link);
}

static void visitor_leave(struct http *http, struct visitor *visitor)
{
	http->held -= visitor->held;
	http->visitor_count--;
	TAILQ_REMOVE(&http->visitors, visitor, link);
}

/* Turning newcomers away instead would let a few slow clients lock everyone out. */
static void evict_over_limits(struct http *http)
{
	struct visitor *visitor = TAILQ_FIRST(&http->visitors);

	while (visitor && TAILQ_NEXT(visitor, link) &&
	       (http->visitor_count > HTTP_MAX_CONNECTIONS || http->held > MAX_HELD_BYTES)) {
		struct visitor *next = TAILQ_NEXT(visitor, link);

		if (visitor->held || http->visitor_count > HTTP_MAX_CONNECTIONS) {
			shutdown(visitor->socket, SHUT_RDWR);
			visitor_leave(http, visitor);
			visitor->evicted = true;
		}
		visitor = next;
	}
}

static void on_connection(void *context, struct MHD_Connection *connection, void **own,
			  enum MHD_ConnectionNotificationCode event)
{
	struct visitor *visitor = *own;
	struct http *http = context;

	if (event == MHD_CONNECTION_NOTIFY_STARTED) {
		*own = visitor = xcalloc(1, sizeof(*visitor));
		visitor->socket =
			mhd.get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)
				->connect_fd;
		visitor_enter(http, visitor, 0);
		evict_over_limits(http);
		return;
	}
	if (!visitor->evicted)
		visitor_leave(http, visitor);
	free(visitor);
}

static struct visitor *visitor_of(struct MHD_Connection *connection)
{
	return mhd.get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
		->socket_context;
}

static void note_served(struct http *http, struct MHD_Connection *connection, size_t held)
{
	struct visitor *visitor = visitor_of(connection);

	if (!visitor || visitor->evicted)
		return;
	visitor_leave(http, visitor);
	visitor_enter(http, visitor, held);
	evict_over_limits(http);
}

static void on_completed(void *context, struct MHD_Connection *connection,
			 void **own __attribute__((unused)), enum MHD_RequestTerminationCode how)
{
	if (how == MHD_REQUEST_TERMINATED_COMPLETED_OK)
		note_served(context, connection, 0);
}

const char *http_header(struct http_request *request, const char *name)
{
	return mhd.lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

/* Replies to a request that will not be served. Its body, if any, is never read. */
static bool refuse(struct http_request *request, const char *method)
{
	const char *host = http_header(request, "Host");
	const char *length = http_header(request, "Content-Length");

	if (request->http->on_loopback && host && !http_host_is_local(host))
		http_reply_text(
			request, MHD_HTTP_FORBIDDEN,
			"The Host header is foreign, and this server listens on loopback: ask for localhost.\n");
	else if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
		http_reply_text(request, MHD_HTTP_METHOD_NOT_ALLOWED,
				"This server is read-only: use GET or HEAD.\n");
	else if ((length && strcmp(length, "0") != 0) || http_header(request, "Transfer-Encoding"))
		http_reply_text(request, 413, "A request may not have a body.\n");
	else
		return false;
	return true;
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
				  const char *path, const char *method,
				  const char *version __attribute__((unused)),
				  const char *upload __attribute__((unused)),
				  size_t *upload_size __attribute__((unused)), void **checked)
{
	struct http_request request = { context, connection, MHD_YES };

	/* The first call brings the headers. Replying to it closes the connection. */
	if (*checked)
		request.http->handler(request.http->context, &request, path);
	else if (!refuse(&request, method))
		*checked = context;
	return request.queued;
}

struct http *http_start(int listener, http_handler *handler, void *context)
{
	struct http *http = xcalloc(1, sizeof(*http));

	http->on_loopback = listens_on_loopback(listener);
	http->handler = handler;
	http->context = context;
	TAILQ_INIT(&http->visitors);
	/* clang-format off */
	http->server = mhd.start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, http,
		MHD_OPTION_LISTEN_SOCKET, listener,
		/* Evicted connections count until the next round. */
		MHD_OPTION_CONNECTION_LIMIT, 2U * HTTP_MAX_CONNECTIONS,
		MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)MAX_REQUEST_BYTES,
		MHD_OPTION_CONNECTION_TIMEOUT, (unsigned int)IDLE_SECONDS,
		MHD_OPTION_NOTIFY_CONNECTION, on_connection, http,
		MHD_OPTION_NOTIFY_COMPLETED, on_completed, http,
		MHD_OPTION_END);
	/* clang-format on */
	if (http->server)
		return http;
	free(http);
	return NULL;
}

int http_descriptor(struct http *http)
{
	return mhd.get_daemon_info(http->server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

int http_patience_ms(struct http *http)
{
	MHD_UNSIGNED_LONG_LONG patience;

	return mhd.get_timeout(http->server, &patience) == MHD_YES ? (int)patience : -1;
}

void http_run(struct http *http)
{
	mhd.run(http->server);
}

void http_stop(struct http *http)
{
	mhd.stop_daemon(http->server);
	free(http);
}

static struct http_body make_body(const char *type, const char *bytes, size_t size,
				  enum MHD_ResponseMemoryMode mode)
{
	struct http_body body = {
		.response = must(mhd.create_response_from_buffer(size, (void *)bytes, mode)),
		.held = mode == MHD_RESPMEM_PERSISTENT ? 0 : size,
	};

	http_body_add_header(&body, "Content-Type", type);
	http_body_add_header(&body, "Allow", "GET, HEAD");
	http_body_add_header(&body, "Cache-Control", "no-store");
	http_body_add_header(&body, "X-Content-Type-Options", "nosniff");
	http_body_add_header(
		&body, "Content-Security-Policy",
		"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
		"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
	return body;
}

struct http_body http_body_from_buffer(const char *type, struct buffer *content)
{
	size_t size = content->length;

	return make_body(type, buffer_take(content), size, MHD_RESPMEM_MUST_FREE);
}

struct http_body http_body_from_static(const char *type, const char *bytes, size_t size)
{
	return make_body(type, bytes, size, MHD_RESPMEM_PERSISTENT);
}

void http_body_add_header(struct http_body *body, const char *name, const char *value)
{
	mhd.add_response_header(body->response, name, value);
}

void http_body_release(struct http_body *body)
{
	if (body->response)
		mhd.destroy_response(body->response);
	*body = (struct http_body){ 0 };
}

const char *http_argument(struct http_request *request, const char *name)
{
	const char *value = NULL;

	if (mhd.lookup_connection_value_n(request->connection, MHD_GET_ARGUMENT_KIND, name,
					  strlen(name), &value, NULL) == MHD_NO)
		return NULL;
	return value ? value : "";
}

char *http_client_address(struct http_request *request)
{
	struct sockaddr_storage address;
	socklen_t size = sizeof(address);
	char host[NI_MAXHOST] = "";

	if (!getpeername(visitor_of(request->connection)->socket, (struct sockaddr *)&address,
			 &size))
		getnameinfo((struct sockaddr *)&address, size, host, sizeof(host), NULL, 0,
			    NI_NUMERICHOST);
	return xstrdup(host);
}

int64_t *http_connection_note(struct http_request *request)
{
	return &visitor_of(request->connection)->note;
}

void http_reply(struct http_request *request, unsigned int status, const struct http_body *body)
{
	note_served(request->http, request->connection, body->held);
	request->queued = mhd.queue_response(request->connection, status, body->response);
}

void http_reply_once(struct http_request *request, unsigned int status, struct http_body body)
{
	http_reply(request, status, &body);
	http_body_release(&body);
}

void http_reply_text(struct http_request *request, unsigned int status, const char *text)
{
	http_reply_once(request, status,
			http_body_from_static("text/plain; charset=utf-8", text, strlen(text)));
}
