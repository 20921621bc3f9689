/*
 * When writes that were held back meet an outside change, they go on top of it, and the version
 * that would be lost is first copied into the cache folder. Both calls belong inside a change to
 * an open file. `epoch` is the file's when the writes were made.
 */
#pragma once

#include "projection/projection.h"

/* Saves what the outside writer left. If that fails, the writes must not be made. */
int conflict_before_writing(struct projection *projection, struct node *node, uint64_t epoch);
/* Saves the result, if the file was deleted or replaced from outside. */
int conflict_after_writing(struct projection *projection, struct node *node, uint64_t epoch);
/* The open file's path for a message, to be freed. */
char *conflict_path(const struct projection *projection, const struct node *node);
