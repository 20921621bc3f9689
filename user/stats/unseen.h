/* The kinds of access that a count or a profile cannot show, as sets of enum unseen_kind. */
#pragma once

#include <stdint.h>

#include "base/json.h"
#include "io.h"

/* These concern only the growth of files, which `hot` alone tells. */
#define UNSEEN_OF_GROWTH (UNSEEN_HOLE | UNSEEN_REMOVAL | UNSEEN_DIRECTORY_MOVE)

/* As an array of names. */
void unseen_append_json(uint32_t set, struct buffer *out);
/* Its bit, or 0. */
uint32_t unseen_named(const char *name);
/* One line with its newline; nothing for the empty set. */
void unseen_append_sentence(uint32_t set, struct buffer *out);
/* Those that could hide one of these operations, a bit for each enum io_operation. */
uint32_t unseen_among(uint32_t set, uint32_t operations, bool only_failed);
