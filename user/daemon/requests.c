/* The requests "status", "stats" and "stop". */
#include "base/alloc.h"
#include "control/questions.h"
#include "daemon/internal.h"
#include "roots/ops.h"

static int op_status(void *context, struct request *request)
{
	struct daemon *daemon = context;
	const struct instance *instance = kernel_instance(daemon->host.kernel);
	struct registry *registry = daemon->host.registry;
	json_object *reply = request->reply;
	int64_t roots = 0;

	registry_refresh_all(registry, REFRESH_STATE);
	for (size_t i = 0; i < registry_count(registry); i++)
		roots += registry_permits(registry, registry_at(registry, i), request->uid) &&
			 registry_at(registry, i)->state == ROOT_ACTIVE;
	json_add_bool(reply, "running", true);
	json_add_int(reply, "pid", getpid());
	json_add_text(reply, "backend", backend_names[instance->backend]);
	json_add_text(reply, "version", ROOTCACHE_VERSION);
	json_add_int(reply, "roots", roots);
	json_add_int(reply, "capacity", instance->capacity);
	json_add_bool(reply, "adopted", kernel_was_adopted(daemon->host.kernel));
	json_add_text(reply, "url", daemon->web.url);
	json_add_name(reply, "pins", daemon->shown_pins);
	roots_pass_warning(&daemon->host, request);
	return 0;
}

static int op_stats(void *context, struct request *request)
{
	struct daemon *daemon = context;
	const struct snapshot_query query = { json_get_bool(request->body, "brief"),
					      json_get_bool(request->body, "processes"),
					      json_get_bool(request->body, "all_groups") };
	const bool has_processes = !query.brief && (query.processes || query.all_groups);
	AUTO_BUFFER struct buffer text = { 0 };
	struct snapshot snapshot;

	if (request_catch_up(request))
		return REQUEST_LATER;
	daemon->host.check_for_loss(daemon);
	registry_catch_up(daemon->host.registry);
	questions_allow();
	report_fill(&daemon->reporter, request, query, &snapshot);
	if (questions_close()) {
		snapshot_free(&snapshot);
		return REQUEST_LATER;
	}
	services_report(&daemon->services, &snapshot, request->uid);
	/* After the services, which have caught up on what fanotify has to tell. */
	if (has_processes)
		report_fill_actors(&daemon->reporter, request->uid, query, &snapshot);
	report_hide(&daemon->host, request->uid, has_processes, &snapshot);
	snapshot_append_json(&snapshot, &text);
	snapshot_free(&snapshot);
	buffer_puts(&text, "\n");
	peer_send(request->peer, text.data, text.length);
	return REQUEST_ANSWERED;
}

static int op_stop(void *context, struct request *request __attribute__((unused)))
{
	loop_stop(((struct daemon *)context)->host.loop);
	return 0;
}

const struct op daemon_ops[] = {
	{ "status", OP_USER, 0, op_status },
	{ "stats", OP_OBSERVER, 0, op_stats },
	{ "reload", OP_ADMIN, 0, op_reload },
	{ "stop", OP_ADMIN, 0, op_stop },
	{ 0 },
};
