/* Which changes `rootcache watch` prints. Zeroed, a filter passes all. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"
#include "changes/change.h"

struct filter {
	uint32_t types;		/* a bit for each that is wanted; 0 wants all */
	struct buffer includes; /* globs, each with its NUL */
	struct buffer excludes;
};

/* Takes names separated by commas. False if one is no type. */
bool filter_add_types(struct filter *filter, const char *names);
void filter_add_glob(struct buffer *globs, const char *glob);
bool filter_passes(const struct filter *filter, const struct change *change);
void filter_free(struct filter *filter);
