/* How long operations took, and how well the page cache served them. */
#pragma once

#include <stdint.h>

#include "base/json.h"
#include "stats/errors.h"

struct latency {
	int64_t count;
	int64_t sum_ns;
	int64_t buckets[LATENCY_BUCKETS];
};

struct latency latency_of(uint64_t sum_ns, const unsigned long long buckets[LATENCY_BUCKETS]);
/* What the durations in a bucket are shorter than. The last one has no such bound in truth. */
int64_t latency_bucket_limit_ns(int bucket);
/* The duration that this share of the operations stayed below, interpolated; -1 without any. */
int64_t latency_quantile_ns(const struct latency *latency, double share);
/* What was added since `before`, which may be NULL. */
struct latency latency_since(const struct latency *before, const struct latency *now);
void latency_add(struct latency *sum, const struct latency *more);

/* For one of each operation, or NULL. */
void latencies_append_json(const struct latency *latencies, struct buffer *out);

/* From 0 to 1, of totals or of rates; NAN if either is unmeasured, and -1 if both are 0. */
double page_hit_share(double read_bytes, double miss_bytes);
