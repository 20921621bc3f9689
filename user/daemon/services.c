/* The list of services, and the calls that go to each in turn. */
#include "daemon/services.h"

#include "base/alloc.h"
#include "changes/hub/service.h"
#include "names/service.h"
#include "profile/service/service.h"
#include "projection/service/service.h"
#include "record/service/service.h"
#include "resident/service/service.h"
#include "roots/ops.h"

/* A service may use those before it. */
static const struct service *const all[] = {
	&roots_service,	     &changes_service, &names_service, &profile_service,
	&projection_service, &record_service,  &rules_service, &resident_service,
};

int services_start(struct services *services, const struct host *host, struct error *error)
{
	for (; services->started < ARRAY_SIZE(all); services->started++) {
		size_t i = services->started;
		int result = all[i]->start(host, &services->selves[i], error);

		if (result)
			return result;
	}
	return 0;
}

void services_stop(struct services *services)
{
	while (services->started) {
		size_t i = --services->started;

		if (all[i]->stop)
			all[i]->stop(services->selves[i]);
	}
}

void services_root_changed(void *context, const struct root *root, enum root_event event, int fd)
{
	struct services *services = context;

	for (size_t i = 0; i < services->started; i++)
		if (all[i]->root_changed)
			all[i]->root_changed(services->selves[i], root, event, fd);
}

void services_lost_events(struct services *services)
{
	for (size_t i = 0; i < services->started; i++)
		if (all[i]->lost_events)
			all[i]->lost_events(services->selves[i]);
}

void services_report(struct services *services, struct snapshot *snapshot, uid_t viewer)
{
	for (size_t i = 0; i < services->started; i++)
		if (all[i]->report)
			all[i]->report(services->selves[i], snapshot, viewer);
}

uint32_t services_needs(struct services *services)
{
	uint32_t needs = 0;

	for (size_t i = 0; i < services->started; i++)
		if (all[i]->needs)
			needs |= all[i]->needs(services->selves[i]);
	return needs;
}

struct rules *services_rules(const struct services *services)
{
	size_t i = 0;

	while (all[i] != &rules_service)
		i++;
	return services->selves[i];
}
