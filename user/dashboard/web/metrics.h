/* A snapshot in Prometheus's text format. docs/metrics.md lists the metrics. */
#pragma once

#include "stats/snapshot.h"

#define METRICS_PATH_BYTES 256	  /* a longer path keeps its end */
#define METRICS_PROCESS_SERIES 20 /* in one scrape */
#define METRICS_PROCESS_NAMES 128 /* ever; later names are all "other" */

/* The process names that have been label values so far. Zeroed, it is empty. */
struct process_labels {
	size_t count;
	char names[METRICS_PROCESS_NAMES][16];
};

void metrics_append(const struct snapshot *snapshot, struct process_labels *labels,
		    struct buffer *out);
