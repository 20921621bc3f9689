/* Opening the paths that users hand in, with a clear word when that fails. */
#pragma once

#include <stdbool.h>

#include "base/mounts.h"

/* An O_PATH descriptor, or -errno after printing why. */
int operand_open(const char *path, bool must_be_directory);
/* Warns of other file systems mounted inside a directory that is becoming a root. */
void operand_warn_of_mounts(int directory, struct mount_table *mounts);
/* The same for one that is only looked at. */
void operand_warn_of_mounts_left_out(int directory);
