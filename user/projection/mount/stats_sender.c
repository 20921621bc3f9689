/* Sending the mount's figures to the daemon, whenever there is one. */
#include "projection/mount/stats_sender.h"

#include "base/alloc.h"
#include "client/client.h"
#include "projection/control.h"
#include "projection/fuse/ops.h"

#define EVERY_MS 500
#define REPLY_MS 2000

static int send_report(struct rootcache *daemon, struct projection *projection)
{
	json_object *request = client_request(MOUNT_REPORT_OP);

	json_object_object_add(request, "mount", control_describe_mount(projection));
	return client_call(daemon, request, NULL, 0, NULL);
}

static void *run(void *context)
{
	struct stats_sender *sender = context;

	catalog_scan(&sender->projection->catalog);
	do {
		AUTO_CLIENT struct rootcache *daemon = NULL;

		if (rootcache_connect(NULL, &daemon))
			continue;
		client_limit_wait(daemon, REPLY_MS);
		while (!send_report(daemon, sender->projection) &&
		       worker_rest(&sender->worker, -1, EVERY_MS))
			;
	} while (worker_rest(&sender->worker, -1, EVERY_MS));
	return NULL;
}

void stats_sender_start(struct stats_sender *sender, struct projection *projection)
{
	sender->projection = projection;
	worker_start(&sender->worker, run, sender);
}

void stats_sender_stop(struct stats_sender *sender)
{
	sender->projection->catalog.closing = true;
	worker_stop(&sender->worker);
}
