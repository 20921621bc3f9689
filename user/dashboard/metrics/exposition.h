/* The pieces that every metric is written with. */
#pragma once

#include "stats/latency.h"

#define LABEL_BYTES 256 /* a longer value keeps its end */

/* One owner of figures: the machine, a root or a mount. */
struct owner {
	char *labels; /* as in `handle="1",path="/srv"`; empty for the machine */
	const int64_t *values;
	bool is_new; /* to this scraper, who is to see its counters at 0 first */
};

/* What goes between a label's quotes, for any bytes; to be freed. */
char *exposition_value(const char *value);
/* Adds to a list of labels. The value may be any bytes. */
void exposition_label(struct buffer *out, const char *key, const char *value);
void exposition_header(struct buffer *out, const char *name, const char *type, const char *help);
/* Either list of labels may be empty. */
void exposition_series(struct buffer *out, const char *name, const char *labels,
		       const char *more_labels, int64_t value);
/* The series of one operation, with every `stride`th bucket. `latency` may be NULL for zeroes. */
void exposition_histogram(struct buffer *out, const char *name, const char *labels,
			  const struct latency *latency, int stride);
