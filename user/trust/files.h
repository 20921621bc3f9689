/* Files that root opens in a directory where another user may have planted something. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "base/error.h"

/* links_open() with a sentence. O_CREAT goes with O_EXCL. */
int trusted_open(const char *path, int flags, mode_t mode, struct error *error);
/* Whether it is a regular file of this user's with no other name. */
bool trusted_is_own_file(int fd);
