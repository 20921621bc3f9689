/* Standing in for git's own monitor, on its socket. */
#pragma once

#include "changes/git/repository.h"

/* Returns an exit status. */
int git_serve(const char *directory);
/* Whether that is running for this work tree. */
bool git_is_served(const struct repository *repository);
/* Asks that server as git would, but with a time limit. Gives its pid too, or 0. */
bool git_server_answers(const struct repository *repository, pid_t *server);
