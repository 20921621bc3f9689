/* Lines and labels in Prometheus's text format. */
#include "dashboard/metrics/exposition.h"

#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "stats/figures.h"

static bool is_plain(const char *value)
{
	size_t length = 0;

	while (value[length] >= ' ' && value[length] <= '~' && value[length] != '"' &&
	       value[length] != '\\')
		length++;
	return !value[length] && length <= LABEL_BYTES;
}

/* Made safe as for a terminal first, since that is where a scrape or an alert often ends up. */
static void append_value(struct buffer *out, const char *value)
{
	AUTO_FREE char *safe = is_plain(value) ? NULL : text_safe(value);
	const char *rest = safe ?: value;
	const size_t length = strlen(rest);

	if (length > LABEL_BYTES) {
		buffer_puts(out, "...");
		rest += length - (LABEL_BYTES - 3);
		while ((*rest & 0xc0) == 0x80)
			rest++;
	}
	while (*rest) {
		size_t plain = strcspn(rest, "\"\\");

		buffer_append(out, rest, plain);
		rest += plain;
		if (*rest)
			buffer_printf(out, "\\%c", *rest++);
	}
}

char *exposition_value(const char *value)
{
	struct buffer out = { 0 };

	append_value(&out, value);
	return buffer_take(&out);
}

void exposition_label(struct buffer *out, const char *key, const char *value)
{
	buffer_puts(out, out->length ? "," : "");
	buffer_puts(out, key);
	buffer_puts(out, "=\"");
	append_value(out, value);
	buffer_puts(out, "\"");
}

void exposition_header(struct buffer *out, const char *name, const char *type, const char *help)
{
	buffer_printf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, help, name, type);
}

/* Most of a scrape's time is spent here, so it makes room once. */
void exposition_series(struct buffer *out, const char *name, const char *labels,
		       const char *more_labels, int64_t value)
{
	const size_t sizes[] = { strlen(name), strlen(labels), strlen(more_labels) };
	char *const start = buffer_reserve(out, sizes[0] + sizes[1] + sizes[2] + strlen("{,} \n") +
							FIGURE_DIGITS);
	char *end = mempcpy(start, name, sizes[0]);

	if (sizes[1] || sizes[2]) {
		*end++ = '{';
		end = mempcpy(end, labels, sizes[1]);
		if (sizes[1] && sizes[2])
			*end++ = ',';
		end = mempcpy(end, more_labels, sizes[2]);
		*end++ = '}';
	}
	*end++ = ' ';
	end = figure_spell(end, value);
	*end++ = '\n';
	buffer_grew(out, end - start);
}

static const char *bucket_label(int bucket)
{
	static char labels[LATENCY_BUCKETS][32];

	if (bucket + 1 == LATENCY_BUCKETS)
		return "le=\"+Inf\"";
	if (!*labels[bucket])
		snprintf(labels[bucket], sizeof(*labels), "le=\"%.12g\"",
			 (double)latency_bucket_limit_ns(bucket) / NS_PER_SECOND);
	return labels[bucket];
}

void exposition_histogram(struct buffer *out, const char *name, const char *labels,
			  const struct latency *latency, int stride)
{
	AUTO_FREE char *bucket_name = xformat("%s_bucket", name);
	AUTO_FREE char *count_name = xformat("%s_count", name);
	const int64_t sum_ns = latency ? latency->sum_ns : 0;
	int64_t calls = 0;

	for (int i = 0; i < LATENCY_BUCKETS; i++) {
		calls += latency ? latency->buckets[i] : 0;
		if (i % stride == 0 || i + 1 == LATENCY_BUCKETS)
			exposition_series(out, bucket_name, labels, bucket_label(i), calls);
	}
	buffer_printf(out, "%s_sum{%s} %lld.%09lld\n", name, labels, sum_ns / NS_PER_SECOND,
		      sum_ns % NS_PER_SECOND);
	exposition_series(out, count_name, labels, "", calls);
}
