/* Which changes `watch` and `changes` print. Zeroed, a filter passes all. */
#pragma once

#include <stdint.h>

#include "changes/change.h"
#include "changes/commands/glob.h"
#include "changes/commands/ignores.h"

struct filter {
	uint32_t types; /* a bit for each that is wanted; 0 wants all */
	struct globs includes;
	struct globs excludes;
};

/* Takes names separated by commas. False if one is no type. */
bool filter_add_types(struct filter *filter, const char *names);
void filter_add_glob(struct globs *globs, const char *glob);
bool filter_names_type(const struct filter *filter, enum change_type type);
/* `ignores` may be NULL. */
bool filter_passes(const struct filter *filter, struct ignores *ignores,
		   const struct change *change);
/* The same for one of a change's paths, which may be NULL, whatever its type. */
bool filter_wants_path(const struct filter *filter, struct ignores *ignores,
		       const struct change *change, const char *path);
void filter_free(struct filter *filter);
