/* Recognising a directory across restarts and mounts, when its kernel key means nothing. */
#pragma once

#include "base/mounts.h"
#include "roots/root.h"

/* Replaces `signature` with that of an open directory. `mounts` is read if it is needed. */
void signature_take(int fd, const struct identity *identity, struct mount_table *mounts,
		    struct signature *signature);
/* Without lasting keys, a match counts only if the paths are equal too. */
bool signature_matches(const struct signature *stored, const struct signature *found);
/* How a file system without lasting keys is known; to be freed. */
char *signature_name_of_mount(const struct mount_entry *mount);
