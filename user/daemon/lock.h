/* The lock that makes a daemon the only one of its instance. It ends with its process. */
#pragma once

#include "base/error.h"

/* Makes the directory if need be. Returns the held lock's descriptor, or -EWOULDBLOCK. */
int lock_take(const char *runtime_directory, struct error *error);
