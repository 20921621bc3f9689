/* Subscribing to a directory, and reading its changes. */
#include "changes/client/stream.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "changes/wire.h"

struct stream {
	struct rootcache *client;
	pid_t own_pid;
	int64_t pid_namespace; /* the daemon's; 0 if unknown */
	char *warning;
	bool has_ended;
};

int stream_subscribe(struct rootcache *client, int directory, unsigned int flags,
		     struct stream **stream)
{
	json_object *request = client_request("watch");
	AUTO_JSON json_object *reply = NULL;
	int result;

	json_add_bool(request, "closes", flags & ROOTCACHE_WATCH_CLOSES);
	json_add_bool(request, "comms", flags & ROOTCACHE_WATCH_COMMS);
	result = wire_request(client, request, directory, &reply);
	if (result)
		return result;
	*stream = xcalloc(1, sizeof(**stream));
	(*stream)->client = client;
	(*stream)->own_pid = (pid_t)json_get_int(reply, "pid", 0);
	(*stream)->pid_namespace = json_get_int(reply, "pid_namespace", 0);
	(*stream)->warning = json_get_name(reply, "warning");
	return 0;
}

int stream_open(int directory, struct stream **stream, struct error *error)
{
	struct rootcache *client;
	const int result =
		rootcache_connect(NULL, &client) ?: stream_subscribe(client, directory, 0, stream);

	if (result) {
		*stream = NULL;
		*error = client->error;
		rootcache_close(client);
	} else if ((*stream)->warning) {
		complain("warning: %s", (*stream)->warning);
	}
	return result;
}

void stream_close(struct stream *stream)
{
	if (!stream)
		return;
	rootcache_close(stream->client);
	free(stream->warning);
	free(stream);
}

const char *stream_warning(const struct stream *stream)
{
	return stream->warning;
}

int stream_fd(const struct stream *stream)
{
	return stream->client->socket;
}

pid_t stream_own_pid(const struct stream *stream)
{
	return stream->own_pid;
}

bool stream_has_own_pids(const struct stream *stream)
{
	struct stat own;

	if (!stream->pid_namespace || stat("/proc/self/ns/pid", &own))
		return stream->own_pid == getpid();
	return (int64_t)own.st_ino == stream->pid_namespace;
}

int stream_read(struct stream *stream, int timeout_ms, struct change *change)
{
	int result =
		stream->has_ended ? -ECONNRESET : wire_read(stream->client, timeout_ms, change);

	if (!result && change->type == FRAME_END)
		result = fail(&stream->client->error, ECONNRESET, "%s", change->path);
	stream->has_ended = result == -ECONNRESET;
	return result;
}

const char *stream_end_reason(const struct stream *stream)
{
	return rootcache_error(stream->client);
}

int stream_sync(struct stream *stream)
{
	/* Not through the client, whose error belongs to the reading thread. */
	static const char request[] = "{\"op\":\"sync\"}\n";
	ssize_t sent = TEMP_FAILURE_RETRY(
		send(stream->client->socket, request, sizeof(request) - 1, MSG_NOSIGNAL));

	return sent < 0 ? -errno : 0;
}
