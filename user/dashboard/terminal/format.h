/* Figures as short text. What is unmeasured reads "n/a", and what has no basis "-". */
#pragma once

#include <stdint.h>

#include "stats/figures.h"

struct cell {
	char text[32];
};

/* Every digit. */
struct cell format_exact(int64_t value);
/* At most five columns: 0.5, 999, 12.3k. Bytes go by 1,024 and always carry a unit: 12B, 1.5M. */
struct cell format_short(double value, enum figure_unit unit);
/* At most six columns. It reads 100% only if nothing is missing. */
struct cell format_share(double share);
/* The two largest units: 45s, 3m12s, 2h05m, 4d01h. */
struct cell format_duration(int64_t seconds);
/* A figure's name with spaces for underscores. */
struct cell format_label(const struct figure *figure);
/* A figure as the argument of the others. */
double measured(int64_t value);
/* Of all answers since counting began. */
double overall_hit_share(const struct snapshot *snapshot);
/* "rootcache 1.0.0, vfs backend, counting for 3m12s", to be freed. */
char *format_headline(const struct snapshot *snapshot);
/* "/mnt/src from /nfs/src (read)", to be freed and not yet safe for a terminal. */
char *format_mount(const struct mount_stats *mount);
struct cell format_idle(const struct process_stats *process);

#define NO_ROOTS_YET "No roots yet. Register a tree with 'rootcache add DIR'."
