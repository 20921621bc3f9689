/* A survey's largest directories, for the web page. It is bounded, and keeps no file's name. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

struct outline;

struct outline *outline_new(void);
/* Takes whole entries of resident/entries.h, as a survey in this process gives them. */
void outline_take(struct outline *outline, const struct buffer *entries);
/* Once, after the last entry: members of a JSON object, or the survey's failure. */
int outline_append(struct outline *outline, struct buffer *out, struct error *error);
/* Takes NULL. */
void outline_free(struct outline *outline);
