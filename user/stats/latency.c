/* Histograms' arithmetic, and their JSON. */
#include "stats/latency.h"

#include <math.h>

#include "base/alloc.h"
#include "stats/figures.h"

struct latency latency_of(uint64_t sum_ns, const unsigned long long buckets[LATENCY_BUCKETS])
{
	struct latency latency = { .sum_ns = (int64_t)sum_ns };

	for (int i = 0; i < LATENCY_BUCKETS; i++) {
		latency.buckets[i] = (int64_t)buckets[i];
		latency.count += latency.buckets[i];
	}
	return latency;
}

int64_t latency_bucket_limit_ns(int bucket)
{
	return (int64_t)1 << (bucket + LATENCY_FIRST_POWER);
}

int64_t latency_quantile_ns(const struct latency *latency, double share)
{
	double rank = share * (double)latency->count;

	for (int i = 0; i < LATENCY_BUCKETS; i++) {
		const double upper = (double)latency_bucket_limit_ns(i), lower = i ? upper / 2 : 0;
		const double count = (double)latency->buckets[i];

		if (count > 0 && rank <= count)
			return (int64_t)(lower + (upper - lower - 1) * rank / count);
		rank -= count;
	}
	return UNMEASURED;
}

struct latency latency_since(const struct latency *before, const struct latency *now)
{
	struct latency added = *now;

	/* Counting has begun anew if anything fell. */
	for (int i = 0; before && i < LATENCY_BUCKETS; i++) {
		added.buckets[i] -= before->buckets[i];
		if (added.buckets[i] < 0)
			return *now;
	}
	added.count -= before ? before->count : 0;
	added.sum_ns -= before ? before->sum_ns : 0;
	return added;
}

void latency_add(struct latency *sum, const struct latency *more)
{
	sum->count += more->count;
	sum->sum_ns += more->sum_ns;
	for (int i = 0; i < LATENCY_BUCKETS; i++)
		sum->buckets[i] += more->buckets[i];
}

static void append_member(struct buffer *out, const char *lead, int64_t value)
{
	buffer_puts(out, lead);
	figure_append_json(out, value);
}

void latencies_append_json(const struct latency *latencies, struct buffer *out)
{
	for (int operation = 0; latencies && operation < TIMED_OPERATIONS; operation++) {
		const struct latency *latency = &latencies[operation];

		buffer_printf(out, "%s\"%s\":", operation ? "," : "{",
			      io_operation_names[operation]);
		append_member(out, "{\"count\":", latency->count);
		append_member(out, ",\"sum_ns\":", latency->sum_ns);
		append_member(out, ",\"p50_ns\":", latency_quantile_ns(latency, 0.5));
		append_member(out, ",\"p99_ns\":", latency_quantile_ns(latency, 0.99));
		for (int i = 0; i < LATENCY_BUCKETS; i++)
			append_member(out, i ? "," : ",\"buckets\":[", latency->buckets[i]);
		buffer_puts(out, "]}");
	}
	buffer_puts(out, latencies ? "}" : "null");
}

double page_hit_share(double read_bytes, double miss_bytes)
{
	if (!(read_bytes >= 0 && miss_bytes >= 0))
		return NAN;
	/* Mappings and read-ahead bring in what no read asks for. */
	return read_bytes > miss_bytes ? 1 - miss_bytes / read_bytes : miss_bytes > 0 ? 0 : -1;
}
