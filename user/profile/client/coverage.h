/* The time that a report from the record covers. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

/* In milliseconds since 1970. */
struct coverage {
	int64_t since_ms; /* both 0 if nothing was recorded */
	int64_t until_ms;
	int64_t (*gaps)[2]; /* what was asked for and not recorded, in order */
	size_t gap_count;
	unsigned int depth;
	char *stopped; /* why recording has, or NULL */
};

int64_t coverage_duration_ms(const struct coverage *coverage);
/* Each with a newline. */
void coverage_append_sentences(const struct coverage *coverage, struct buffer *out);
/* Members of an object, each after a comma. */
void coverage_append_json(const struct coverage *coverage, struct buffer *out);
void coverage_free(struct coverage *coverage);
