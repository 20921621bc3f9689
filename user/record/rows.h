/* The figures of a stretch of time, by directory, program and cgroup. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "profile.h"

struct row {
	char *directory; /* below the root; empty for its top */
	/* These two are empty for the work of several, or of none. */
	char *program;
	char *cgroup;
	uint32_t viewer; /* the root's owner at the time */
	uint8_t sight;	 /* theirs, of this work */
	bool is_folded;	 /* it stands for directories below its own */
	int64_t of[HOT_FIGURES];
};

/* Zeroed, it is empty. */
struct rows {
	struct row *all;
	size_t count;
	size_t capacity;
};

/* Copies its texts too. */
void rows_add(struct rows *rows, const struct row *row);
/* Adds up those that are alike, and folds the quietest until `limit` are left, or only tops. */
void rows_fold(struct rows *rows, size_t limit);
void rows_free(struct rows *rows);

/* What it counts for if it is missing or misplaced. Growth can come without an operation. */
int64_t row_events(const struct row *row);
