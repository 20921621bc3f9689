/* A user's conflict copies, which they reach through the mount. Each returns the exit status. */
#pragma once

#include "base/args.h"

int conflicts_list(const struct args *args);
int conflicts_print(const struct args *args, const char *id);
int conflicts_discard(const struct args *args, const char *id);
