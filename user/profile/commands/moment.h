/* A point in time, as people write it. In milliseconds since 1970. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MOMENT_FORMS "03:00, '2026-12-24 03:00', ISO 8601, 10m for that long ago, or @SECONDS"

/*
 * `after_ms` is 0 for the start of a stretch, or else that start. A time of day alone is the first
 * after it, or the latest until now. A dated one that came twice is read so as to widen the
 * stretch. False with ENOENT if the clocks skipped it, or with EINVAL if it has none of those forms
 * or is not in the years 1970 to 2199.
 */
bool moment_parse(const char *text, int64_t now_ms, int64_t after_ms, int64_t *moment_ms);
