/* The requests "watch" and "sync", and the table of all. */
#include <errno.h>
#include <sys/stat.h>

#include "changes/hub/hub.h"
#include "changes/wire.h"
#include "roots/ops.h"
#include "roots/visit.h"

static void subscribe(struct reader *reader, struct request *request)
{
	struct stat pid_namespace;

	reader->has_subscribed = true;
	reader->wants_closes = json_get_bool(request->body, "closes");
	reader->wants_comms = json_get_bool(request->body, "comms");
	kernel_instance(reader->hub->host->kernel)->close_readers += reader->wants_closes;
	LIST_INSERT_HEAD(&reader->watch->readers, reader, in_watch);
	wire_announce(request->reply);
	json_add_int(request->reply, "pid", request->pid);
	if (has_blind_spot(reader->hub, request->fds[0]))
		json_add_text(
			request->reply, "warning",
			"an overlay has its upper layer here, and on this kernel only --backend vfs sees what is written through it");
	if (!stat("/proc/self/ns/pid", &pid_namespace))
		json_add_int(request->reply, "pid_namespace", (int64_t)pid_namespace.st_ino);
}

static int op_watch(void *context, struct request *request)
{
	struct hub *hub = context;
	struct reader *reader = reader_of(hub, request);
	struct visit visit;
	int result;

	if (!reader)
		return -request->error.code;
	if (request_catch_up(request))
		return REQUEST_LATER;
	watches_catch_up_for(hub, request->uid);
	changes_prepare_hold(request->fds[0]);
	result = roots_begin_visit(hub->host, request, changes_needs(hub->host, request->uid),
				   hub->host->default_counts, &visit);
	if (result)
		return result;
	reader->watch =
		watch_obtain(hub, request->fds[0], &visit.directory, visit.root, &request->error);
	if (!reader->watch) {
		registry_release(hub->host->registry, visit.holds_root ? visit.root : 0,
				 request->uid);
		return -request->error.code;
	}
	reader->held_root = visit.holds_root ? visit.root : 0;
	reader->watch->root = visit.root;
	subscribe(reader, request);
	return 0;
}

static int op_sync(void *context, struct request *request)
{
	struct reader *reader = reader_subscribed(request);

	if (!reader)
		return fail(&request->error, EPROTO, "'sync' is for a connection that watches");
	if (request_catch_up(request))
		return REQUEST_LATER;
	watches_catch_up(context);
	if (reader->watch)
		watch_review(context, reader->watch);
	if (reader->watch)
		reader_tell(reader, CHANGE_SYNCED, ".");
	return REQUEST_ANSWERED;
}

const struct op changes_ops[] = {
	{ "watch", OP_USER, 1, op_watch },
	{ "sync", OP_USER, 0, op_sync },
	{ "changes", OP_USER, 1, op_changes },
	{ 0 },
};
