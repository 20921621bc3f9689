/* The pieces that every metric is written with. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

#define LABEL_BYTES 256 /* a longer value keeps its end */

/* One owner of figures: the machine, a root or a mount. */
struct owner {
	char *labels; /* as in `handle="1",path="/srv"`; empty for the machine */
	const int64_t *values;
};

/* Adds to a list of labels. The value may be any bytes. */
void exposition_label(struct buffer *out, const char *key, const char *value);
void exposition_header(struct buffer *out, const char *name, const char *type, const char *help);
/* Either list of labels may be empty. */
void exposition_series(struct buffer *out, const char *name, const char *labels,
		       const char *more_labels, int64_t value);
