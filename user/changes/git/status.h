/* Whether git gets its answers from rootcache in a work tree. */
#pragma once

#include <stdbool.h>

/* Prints that, and what stands in the way. Returns an exit status. */
int git_status(const char *directory, bool json);
