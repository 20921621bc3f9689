/* The state file, roots.json. docs/formats.md describes it. */
#pragma once

#include "roots/root.h"

#define STATE_VERSION 1

struct state {
	uint64_t next_handle;
	struct root *roots[ROOTCACHE_MAX_ROOTS]; /* by rising handle */
	size_t count;
};

/* Fills an empty state, which is to be freed even on failure. */
int state_parse(const char *bytes, size_t size, struct state *state, struct error *error);
/* Only the permanent roots. */
void state_format(const struct state *state, struct buffer *out);
void state_free(struct state *state);

/* A missing file is an empty state. */
int state_load(const char *directory, struct state *state, struct error *error);
/* Replaces the file atomically and durably. */
int state_store(const char *directory, const struct buffer *text, struct error *error);
