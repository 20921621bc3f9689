/* Sets a repository up to use the hook, or puts back what it had. Each returns an exit status. */
#pragma once

#include "base/json.h"
#include "changes/git/repository.h"

int git_install(const char *directory, bool json);
int git_uninstall(const char *directory, bool json);

/* Takes a value of core.fsmonitor, or NULL. */
bool git_is_our_hook(const char *command);
/* The hook's command, to be freed, also while a server has replaced it; NULL if there is none. */
char *git_installed_hook(const struct repository *repository);
/* The members that every report on a work tree begins with. */
json_object *git_describe(const char *top, bool is_installed, bool is_active);
