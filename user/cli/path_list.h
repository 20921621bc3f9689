/* A list of paths on a stream, as programs and editors write them. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "base/buffer.h"
#include "base/error.h"

#define PATH_LIST_MAX_LINE (1 << 20)

struct path_list {
	FILE *stream;
	bool nul_separated;
	size_t line_number;
	struct buffer line;
};

/*
 * 1 and the next path, 0 at the end, or -errno. Blank lines are passed over. A byte-order mark and
 * white space at the end are dropped, unless a file has that very name.
 */
int path_list_next(struct path_list *list, const char **path, struct error *error);
