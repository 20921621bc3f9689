#include "projection/mount/stats_sender.h"

#include "base/alloc.h"
#include "client/client.h"
#include "projection/files/lease.h"
#include "projection/service/service.h"
#include "stats/figures.h"

#define EVERY_MS 500
#define REPLY_MS 2000

json_object *report_describe(struct projection *projection)
{
	struct catalog_totals totals = catalog_totals(&projection->catalog);
	json_object *description = must(json_object_new_object());
	const uint64_t figures[MOUNT_FIGURES] = {
		[MOUNT_CACHE_READ_BYTES] = projection->catalog.cache_read_bytes,
		[MOUNT_SOURCE_READ_BYTES] = projection->catalog.source_read_bytes,
		[MOUNT_STORED_BYTES] = totals.bytes,
		[MOUNT_OBJECTS_NO_DATA] = totals.objects[CONTENT_NO_DATA],
		[MOUNT_OBJECTS_SINGLE] = totals.objects[CONTENT_SINGLE],
		[MOUNT_OBJECTS_ALL] = totals.objects[CONTENT_ALL],
		[MOUNT_OBJECTS_MAP] = totals.objects[CONTENT_MAP],
		[MOUNT_OBJECTS_DIRTY] = totals.objects[CONTENT_DIRTY],
		[MOUNT_GRANTS_NO_CACHE] = projection->grants[COHERENCY_NO_CACHE],
		[MOUNT_GRANTS_READ_CACHE] = projection->grants[COHERENCY_READ_CACHE],
		[MOUNT_GRANTS_WRITE_BACK] = projection->grants[COHERENCY_WRITE_BACK],
		[MOUNT_GRANTS_WRITE_THROUGH] = projection->grants[COHERENCY_WRITE_THROUGH],
		[MOUNT_UPGRADES] = projection->upgrades,
		[MOUNT_DOWNGRADES] = projection->downgrades,
		[MOUNT_CONFLICTS] = projection->conflicts,
		[MOUNT_EVICTIONS] = totals.evictions,
	};

	json_add_name(description, "source", projection->options->source);
	json_add_name(description, "mountpoint", projection->options->mountpoint);
	json_add_text(description, "mode", mode_name(projection->options->mode));
	json_add_int(description, "pid", getpid());
	json_add_bool(description, "leased", lease_is_live(projection));
	figures_add_json(&mount_figures, (const int64_t *)figures, description);
	return description;
}

static int send_report(struct rootcache *daemon, struct projection *projection)
{
	json_object *request = client_request(MOUNT_REPORT_OP);

	json_object_object_add(request, "mount", report_describe(projection));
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
		daemon->timeout_ms = REPLY_MS;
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
