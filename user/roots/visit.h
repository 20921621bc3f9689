/* A request to follow a directory for a while, which registers it if it is in no root. */
#pragma once

#include "roots/registry.h"

struct visit {
	struct identity directory;
	uint32_t root;
	bool holds_root; /* it takes a registry_release() */
};

/* Fails unless a request's descriptor is of a live directory. */
int visit_identify(const struct host *host, struct request *request, struct identity *identity);
/*
 * For a request's descriptor, after request_catch_up() and the handler's own hold_prepare().
 * Returns 0, or else what the handler is to return.
 */
int roots_begin_visit(const struct host *host, struct request *request, uint32_t needs,
		      int counts_if_new, struct visit *visit);
