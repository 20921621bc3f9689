/* From a request's line to its handler, past the access rules, and back. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "control/internal.h"

json_object *error_to_json(const struct error *error)
{
	json_object *object = must(json_object_new_object());

	json_add_name(object, "error", error->text);
	json_add_int(object, "errno", error->code);
	return object;
}

void server_add_ops(struct server *server, const struct op *ops, void *context)
{
	if (server->table_count == MAX_OP_TABLES)
		abort();
	server->tables[server->table_count].ops = ops;
	server->tables[server->table_count++].context = context;
}

static int run_op(const struct op *op, void *context, struct request *request)
{
	if (request->peer->is_observer && op->access != OP_OBSERVER)
		return fail(&request->error, EPERM, "this connection may only read statistics");
	if (op->access == OP_ADMIN && request->uid)
		return fail(&request->error, EPERM, "only root may use '%s'; run it with sudo",
			    op->name);
	if (request->fd_count < op->min_fds)
		return fail(&request->error, EBADF,
			    "'%s' needs a file descriptor, and none arrived", op->name);
	return op->handle(context, request);
}

static int handle(struct server *server, struct request *request)
{
	const char *name = json_get_text(request->body, "op");

	if (!name)
		return fail(&request->error, EPROTO, "a request is a JSON object with an \"op\"");
	for (size_t i = 0; i < server->table_count; i++)
		for (const struct op *op = server->tables[i].ops; op->name; op++)
			if (!strcmp(op->name, name))
				return run_op(op, server->tables[i].context, request);
	return fail(&request->error, ENOSYS,
		    "the running daemon does not know '%.40s'; restart it to run this version",
		    name);
}

void dispatch_reply(struct peer *peer, json_object *reply)
{
	AUTO_FREE char *line = xformat("%s\n", json_text(reply));

	peer_send(peer, line, strlen(line));
	json_object_put(reply);
}

void dispatch_line(struct peer *peer, const char *line, size_t length)
{
	AUTO_JSON json_object *reply = must(json_object_new_object());
	AUTO_JSON json_object *body = json_parse(line, length);
	struct request request = {
		.peer = peer,
		.uid = peer->uid,
		.pid = peer->pid,
		.is_observer = peer->is_observer,
		.body = body,
		.fds = peer->fds,
		.fd_count = peer->fd_count,
		.reply = reply,
	};
	int result = handle(peer->server, &request);

	/* Before the reply, after which the client may unmount what it passed. */
	peer_drop_descriptors(peer);
	if (result != REQUEST_ANSWERED)
		dispatch_reply(peer,
			       result ? error_to_json(&request.error) : json_object_get(reply));
}
