/* Figures as short text. What is unmeasured reads "n/a", and what has no basis "-". */
#pragma once

#include <stdint.h>

#include "stats/figures.h"

struct cell {
	char text[32];
};

struct cell cell(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Every digit. */
struct cell format_exact(int64_t value);
/* At most five columns: 0.5, 999, 12.3k. Bytes go by 1,024 and always carry a unit: 12B, 1.5M. */
struct cell format_short(double value, enum figure_unit unit);
/* At most six columns. It reads 100% only if nothing is missing. */
struct cell format_share(double share);
/* The two largest units: 45s, 3m12s, 2h05m, 4d01h. */
struct cell format_duration(int64_t seconds);
/* At most six columns: 850ns, 12.3us, 4.20ms, 1.50s. */
struct cell format_time(double nanoseconds);
