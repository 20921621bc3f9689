/* Sharing the mount's descriptors among its users. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Counts one more open file or directory. False if the user has had their share. */
bool shares_take(uid_t user);
void shares_return(uid_t user);
