/* Keeping the mounts' reports, and adding them to a snapshot. */
#include "projection/service/service.h"

#include <errno.h>
#include <string.h>
#include <sys/queue.h>

#include "base/alloc.h"
#include "projection/control.h"
#include "stats/figures.h"

struct reported_mount {
	struct mounts_service *service;
	struct mount_stats stats;
	TAILQ_ENTRY(reported_mount) link;
};

struct mounts_service {
	TAILQ_HEAD(, reported_mount) mounts; /* oldest first */
	size_t count;
};

static void free_mount(struct reported_mount *mount)
{
	free(mount->stats.source);
	free(mount->stats.mountpoint);
	free(mount->stats.mode);
	free(mount);
}

static void forget_mount(void *context)
{
	struct reported_mount *mount = context;

	TAILQ_REMOVE(&mount->service->mounts, mount, link);
	mount->service->count--;
	free_mount(mount);
}

static const struct peer_hooks hooks = { .closed = forget_mount };

static struct reported_mount *add_mount(struct mounts_service *service, struct peer *peer,
					json_object *report)
{
	struct reported_mount *mount = xcalloc(1, sizeof(*mount));

	mount->service = service;
	mount->stats.source = json_get_name(report, "source");
	mount->stats.mountpoint = json_get_name(report, "mountpoint");
	mount->stats.mode = json_get_name(report, "mode");
	if (!mount->stats.source || !mount->stats.mountpoint || !mount->stats.mode ||
	    !peer_attach(peer, &hooks, mount)) {
		free_mount(mount);
		return NULL;
	}
	TAILQ_INSERT_TAIL(&service->mounts, mount, link);
	service->count++;
	return mount;
}

static int handle_report(void *service, struct request *request)
{
	json_object *report = json_get(request->body, "mount", json_type_object);
	struct reported_mount *mount =
		peer_attached(request->peer, &hooks) ?: add_mount(service, request->peer, report);

	if (!mount)
		return fail(
			&request->error, EINVAL,
			"a mount's report needs its source, mountpoint and mode, and a connection of its own");
	figures_from_json(&mount_figures, mount->stats.figures, report);
	return 0;
}

/* The daemon cannot check a report, so it takes them from root alone. */
static const struct op ops[] = {
	{ MOUNT_REPORT_OP, OP_ADMIN, 0, handle_report },
	{},
};

static int start(const struct host *host, void **self, struct error *error)
{
	struct mounts_service *service = xcalloc(1, sizeof(*service));

	(void)error;
	TAILQ_INIT(&service->mounts);
	server_add_ops(host->server, ops, service);
	*self = service;
	return 0;
}

/* Two mounts can have one path, stacked or in two namespaces, and a metric needs distinct labels.
 */
static bool is_superseded(const struct reported_mount *mount)
{
	for (const struct reported_mount *later = mount; (later = TAILQ_NEXT(later, link));)
		if (!strcmp(later->stats.mountpoint, mount->stats.mountpoint) &&
		    !strcmp(later->stats.source, mount->stats.source))
			return true;
	return false;
}

static void report_mounts(void *self, struct snapshot *snapshot, uid_t viewer)
{
	const struct mounts_service *service = self;
	const struct reported_mount *mount;

	if (viewer || !service->count)
		return;
	snapshot->mounts = xcalloc(service->count, sizeof(*snapshot->mounts));
	TAILQ_FOREACH(mount, &service->mounts, link) {
		if (is_superseded(mount))
			continue;

		struct mount_stats *copy = &snapshot->mounts[snapshot->mount_count++];

		*copy = mount->stats;
		copy->source = xstrdup(copy->source);
		copy->mountpoint = xstrdup(copy->mountpoint);
		copy->mode = xstrdup(copy->mode);
	}
}

const struct service projection_service = { .start = start, .stop = free, .report = report_mounts };
