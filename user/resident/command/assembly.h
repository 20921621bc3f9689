/* Puts a survey's entries together into a report. Zeroed, it is ready. */
#pragma once

#include "base/error.h"
#include "profile/client/report.h"

struct assembly {
	struct report *report;	   /* summed up after the last entry, but not ranked */
	struct item **directories; /* by number */
	size_t directory_count;
	int64_t bytes; /* so far */
};

/* Consumes the entries that are whole. Returns 1 if more are to come, 0 after the last, or -errno.
 */
int assembly_take(struct assembly *assembly, struct buffer *entries, struct error *error);
void assembly_free(struct assembly *assembly);
