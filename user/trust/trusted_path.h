/* Opening what root was pointed at, where another user may have laid symbolic links. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "base/error.h"

/*
 * Opens a directory with O_PATH, and makes what is missing unless `mode` is 0. Root follows only
 * root's links. `is_exposed` tells whether another user could make the path lead elsewhere later.
 */
int trusted_directory(const char *path, mode_t mode, bool *is_exposed, struct error *error);
/* open(2) under the same rule. */
int trusted_open(const char *path, int flags, mode_t mode, struct error *error);
/* Whether it is a regular file of this user's with no other name, and so none that was planted. */
bool trusted_is_own_file(int fd);
