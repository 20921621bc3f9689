/* The client's end of the request "stats". */
#include "stats/fetch.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/alloc.h"

static int refused(struct rootcache *daemon, const char *reply, size_t size)
{
	AUTO_JSON json_object *parsed = json_parse(reply, size);
	AUTO_FREE char *refusal = json_get_name(parsed, "error");

	return fail(&daemon->error, (int)json_get_int(parsed, "errno", EPROTO), "%s",
		    refusal ? refusal : "the daemon's reply holds no statistics; restart it");
}

int stats_fetch_json(struct rootcache *daemon, struct snapshot_query query, char **json,
		     size_t *size)
{
	static const char opening[] = "{\"backend\":";
	json_object *request = client_request("stats");
	int result;

	json_add_bool(request, "brief", query.brief);
	json_add_bool(request, "processes", query.processes);
	json_add_bool(request, "all_groups", query.all_groups);
	result = client_send(daemon, request, NULL, 0);
	if (!result || result == -ECONNRESET)
		result = client_read_line(daemon, daemon->timeout_ms, json, size);
	if (result == -EAGAIN) {
		shutdown(daemon->socket, SHUT_RDWR);
		return fail(
			&daemon->error, ETIMEDOUT,
			"the daemon sent no statistics within %d ms; is it stopped or overloaded?",
			daemon->timeout_ms);
	}
	if (result)
		return result;
	return strncmp(*json, opening, strlen(opening)) ? refused(daemon, *json, *size) : 0;
}

int stats_fetch(struct rootcache *daemon, struct snapshot_query query, struct snapshot *snapshot)
{
	size_t size;
	char *json;
	int result = stats_fetch_json(daemon, query, &json, &size);

	snapshot_init(snapshot);
	if (result)
		return result;
	result = snapshot_parse(snapshot, json, size) ? 0 : refused(daemon, json, size);
	/* Or it would stay as large as it was with the most roots. */
	if (daemon->consumed == daemon->received.length) {
		buffer_free(&daemon->received);
		daemon->consumed = 0;
	}
	return result;
}
