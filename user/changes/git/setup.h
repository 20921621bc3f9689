/* Sets a repository up to use the hook, or puts back what it had. Each returns an exit status. */
#pragma once

#include <stdbool.h>

int git_install(const char *directory, bool json);
int git_uninstall(const char *directory, bool json);
