/* A tree's ignore files, read when a path first needs them. Nothing stays open. */
#pragma once

#include <stdint.h>

#include "changes/commands/whereabouts.h"

struct ignores;

/*
 * The files of the repository around the directory count too. `place` must outlast the result.
 * `origin` is the working directory that git's variables were given in, or NULL.
 */
struct ignores *ignores_new(struct whereabouts *place, const char *origin);
void ignores_free(struct ignores *ignores);
/* From now on, it goes by the files as they were at that time of day or later. */
void ignores_catch_up(struct ignores *ignores, int64_t time_ns);
/* Whether git would ignore a path below the directory. `.git` always is. */
bool ignores_cover(struct ignores *ignores, const char *path, bool is_directory);
