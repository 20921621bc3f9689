/* How a root's record is spelled, on `add` and in a rule. An error's text follows the option's
 * name. */
#pragma once

#include "roots/root.h"

/* A duration, or "none" for 0. */
int recording_parse_seconds(const char *text, uint32_t *seconds, struct error *error);
int recording_parse_depth(const char *text, uint32_t *depth, struct error *error);
