/* The copies that conflicts leave in the cache folder. Each belongs to a user. Errors are -errno.
 */
#pragma once

#include <sys/types.h>

#include "base/json.h"
#include "projection/cache/catalog.h"

/*
 * Copies an open file for `owner`. `name`, to be freed, is its path within the folder. -EDQUOT if
 * that user has too much there already.
 */
int copies_save(struct catalog *catalog, int from, const char *base_name, uid_t owner, char **name);

/* Each of these sees only the copies of `user`, unless that is the mount's own. */

/* An array of objects with `id`, `name`, `size` and `uid`. */
json_object *copies_list(const struct store *store, uid_t user);
int copies_open(const struct store *store, uid_t user, const char *id);
int copies_remove(const struct store *store, uid_t user, const char *id);
