/* Who may register and remove what. Without --user-roots, only root may. */
#pragma once

#include "roots/registry.h"

/*
 * Whether the caller may have an open directory registered with those options, which it fits to
 * the caller: a user's root is theirs, and counts nothing unless they say so. `pending` is how many
 * the same request has been granted before. Returns 1 if that takes one of the user's places, else
 * 0, or -errno.
 */
int grant_addition(const struct host *host, uid_t uid, int fd, size_t pending,
		   struct add_options *options, struct error *error);
/* Refuses an operation to users unless they may have roots. */
int grant_operation(const struct host *host, uid_t uid, const char *name, struct error *error);
