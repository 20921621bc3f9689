/* INI text as people save it: with any line ends, a byte-order mark, indentation and quotes. */
#pragma once

#include <stddef.h>

#include "base/error.h"

/* Each returns 0, or fails with a cause and a remedy. */
struct ini_visitor {
	int (*section)(void *context, const char *title, int line, struct error *error);
	int (*entry)(void *context, const char *key, const char *value, int line,
		     struct error *error);
	void *context;
};

/* Stops at the first fault, and then sets `line`. */
int ini_file_parse(const char *bytes, size_t size, const struct ini_visitor *visitor, int *line,
		   struct error *error);
