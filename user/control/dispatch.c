/* From a request to its handler, past the access rules. */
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

const struct request *server_current_request(const struct server *server)
{
	return server->current;
}

void server_set_catch_up(struct server *server, void (*catch_up)(void *context), void *context)
{
	server->catch_up = catch_up;
	server->catch_up_context = context;
}

int request_catch_up(struct request *request)
{
	const struct server *server = request->peer->server;

	if (!server->catch_up)
		return 0;
	questions_allow();
	server->catch_up(server->catch_up_context);
	if (questions_close())
		return REQUEST_LATER;
	request->is_caught_up = true;
	return 0;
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

int dispatch(struct server *server, struct request *request)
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
