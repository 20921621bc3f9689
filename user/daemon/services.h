/* The features that the daemon hosts, addressed as one. */
#pragma once

#include "roots/registry.h"
#include "rules/rules.h"
#include "service/service.h"

#define MAX_SERVICES 8

struct services {
	void *selves[MAX_SERVICES];
	size_t started;
};

int services_start(struct services *services, const struct host *host, struct error *error);
void services_stop(struct services *services);
root_listener services_root_changed;
void services_lost_events(struct services *services);
void services_report(struct services *services, struct snapshot *snapshot, uid_t viewer);
uint32_t services_needs(struct services *services);
struct rules *services_rules(const struct services *services);
