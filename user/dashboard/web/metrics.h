/* A snapshot in Prometheus's text format. docs/metrics.md lists the metrics. */
#pragma once

#include "dashboard/web/group_metrics.h"

void metrics_append(const struct snapshot *snapshot, struct group_labels *labels,
		    struct buffer *out);
