/* A mount's figures, and the thread that keeps the daemon told of them. */
#pragma once

#include "projection/files/projection.h"
#include "projection/worker.h"

struct reporter {
	struct ticker ticker;
	struct projection *projection;
};

json_object *report_describe(struct projection *projection);
/* The thread first takes stock of the cache folder. */
void report_start(struct reporter *reporter, struct projection *projection);
void report_stop(struct reporter *reporter);
