/* A point in time, as people write it. In milliseconds since 1970. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MOMENT_FORMS "03:00, '2026-12-24 03:00', ISO 8601, 10m for that long ago, or @SECONDS"

/*
 * False if it has none of those forms, does not exist, or is not in the years 1970 to 2199. A time
 * of day alone is the first after `after_ms`, or with 0 the latest until now.
 */
bool moment_parse(const char *text, int64_t now_ms, int64_t after_ms, int64_t *moment_ms);
