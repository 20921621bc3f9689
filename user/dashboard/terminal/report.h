/* The text of `rootcache stats`. */
#pragma once

#include <stdio.h>

#include "stats/history.h"

/* What the lines so far have been like. Zeroed, there were none. */
struct interval_lines {
	unsigned int lines;
	unsigned int groups; /* a bit for each group of columns in the last heading */
};

/* Every figure, exactly. */
void report_print(const struct snapshot *snapshot, FILE *out);
/* One line in the manner of vmstat, under a heading where one is due. */
void interval_print(struct interval_lines *printed, const struct rates *rates, FILE *out);
