/* A snapshot in Prometheus's text format. */
#pragma once

#include "dashboard/metrics/ledger.h"

#define NO_SERIES_IS_NEW INT64_MAX

struct scrape {
	const struct snapshot *snapshot;
	const struct ledger *ledger; /* updated with it */
	/*
	 * rate() misses what a counter holds when it first appears. So one that has begun after
	 * this time, which is the ledger's at the scraper's last visit, is shown as 0 for once.
	 */
	int64_t known_ns;
};

void metrics_append(const struct scrape *scrape, struct buffer *out);
