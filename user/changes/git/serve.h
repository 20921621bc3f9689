/* Standing in for git's own monitor, on its socket. */
#pragma once

#include "changes/git/repository.h"

/* Returns an exit status. */
int git_serve(const char *directory);
/* Whether that is running for this work tree. */
bool git_is_served(const struct repository *repository);
