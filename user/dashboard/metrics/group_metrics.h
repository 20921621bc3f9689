/* The series for programs and cgroups. */
#pragma once

#include "dashboard/metrics/exposition.h"
#include "dashboard/metrics/metrics.h"

#define PROCESS_SERIES 20 /* of each gauge in one scrape */

/* `roots` has an owner for each of the snapshot's roots. */
void group_metrics_append(const struct scrape *scrape, const struct owner *roots,
			  struct buffer *out);
