/* A mount's figures, and the thread that keeps the daemon told of them. */
#pragma once

#include "projection/files/projection.h"
#include "projection/worker.h"

struct stats_sender {
	struct worker worker;
	struct projection *projection;
};

json_object *report_describe(struct projection *projection);
/* The thread first takes stock of the cache folder. */
void stats_sender_start(struct stats_sender *sender, struct projection *projection);
void stats_sender_stop(struct stats_sender *sender);
