/* A tree's ignore files, read when an event first needs them. Nothing stays open. */
#pragma once

#include "changes/change.h"

struct ignores;

/* For an absolute path. The files of the repository around it count too. */
struct ignores *ignores_new(const char *directory);
void ignores_free(struct ignores *ignores);
/* Forgets the files if this change may have touched one. */
void ignores_notice(struct ignores *ignores, const struct change *change);
/* Whether git would ignore a path below the directory. `.git` always is. */
bool ignores_cover(struct ignores *ignores, const char *path, bool is_directory);
