/* The files that a command's operands name on a projection. */
#pragma once

#include "base/args.h"
#include "base/json.h"

/* Opens a regular file for reading: a descriptor or -errno. */
int walk_open(const char *path);
/* An attribute of control.h, parsed. If there is none, it says why and returns NULL. */
json_object *walk_ask(const char *path, const char *xattr);
/*
 * Visits each operand that is a regular file, and those below each directory. Returns the exit
 * status: an error if any operand was refused or any visit returned false.
 */
int walk_files(const struct args *args, bool (*visit)(void *context, const char *path),
	       void *context);
