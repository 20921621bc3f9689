/*
 * Folding keeps the totals, and gives up one thing of a quiet row at a time: its directory, its
 * program or its cgroup, whichever has done least in all. So one program that goes through a
 * thousand directories keeps its name, and so does one directory that a thousand jobs write to.
 */
#include "record/rows.h"

#include <string.h>

#include "base/alloc.h"

enum dimension {
	DIRECTORY,
	PROGRAM,
	CGROUP,
	DIMENSIONS
};

enum {
	MEASURES = 5
};

struct candidate {
	struct row *row;
	double weight;
	double weight_of[DIMENSIONS]; /* of all rows that share it */
};

static char *text_of(const struct row *row, enum dimension dimension)
{
	return dimension == DIRECTORY ? row->directory
	       : dimension == PROGRAM ? row->program
				      : row->cgroup;
}

void rows_add(struct rows *rows, const struct row *row)
{
	struct row *copy;

	if (rows->count == rows->capacity) {
		rows->capacity = 2 * rows->capacity + 16;
		rows->all = xreallocarray(rows->all, rows->capacity, sizeof(*rows->all));
	}
	copy = &rows->all[rows->count++];
	*copy = *row;
	copy->directory = xstrdup(row->directory);
	copy->program = xstrdup(row->program);
	copy->cgroup = xstrdup(row->cgroup);
}

static void row_free(const struct row *row)
{
	for (enum dimension dimension = 0; dimension < DIMENSIONS; dimension++)
		free(text_of(row, dimension));
}

void rows_free(struct rows *rows)
{
	for (size_t i = 0; i < rows->count; i++)
		row_free(&rows->all[i]);
	free(rows->all);
	*rows = (struct rows){ 0 };
}

static int64_t row_operations(const struct row *row)
{
	const int64_t *of = row->of;

	return of[HOT_OPENS] + of[HOT_READS] + of[HOT_WRITES] + of[HOT_FSYNCS] + of[HOT_TRUNCATES] +
	       of[HOT_FALLOCATES] + of[HOT_FAULTS] + of[HOT_ERRORS];
}

int64_t row_events(const struct row *row)
{
	return row_operations(row) ?: 1;
}

static int compare_rows(const void *one, const void *other)
{
	const struct row *first = one, *second = other;
	int order = (first->viewer > second->viewer) - (first->viewer < second->viewer);

	order = order ?: first->sight - second->sight ?: first->is_folded - second->is_folded;
	for (enum dimension dimension = 0; dimension < DIMENSIONS && !order; dimension++)
		order = strcmp(text_of(first, dimension), text_of(second, dimension));
	return order;
}

static void merge(struct rows *rows)
{
	size_t kept = 0;

	if (rows->count)
		qsort(rows->all, rows->count, sizeof(*rows->all), compare_rows);
	for (size_t i = 0; i < rows->count; i++) {
		const struct row *row = &rows->all[i];

		if (!kept || compare_rows(&rows->all[kept - 1], row)) {
			rows->all[kept++] = *row;
			continue;
		}
		for (size_t figure = 0; figure < HOT_FIGURES; figure++)
			rows->all[kept - 1].of[figure] += row->of[figure];
		row_free(row);
	}
	rows->count = kept;
}

static void measure(const struct row *row, double measures[MEASURES])
{
	measures[0] = (double)row_operations(row);
	measures[1] = (double)(row->of[HOT_READ_BYTES] + row->of[HOT_WRITTEN_BYTES]);
	measures[2] = (double)row->of[HOT_TIME_NS];
	measures[3] = (double)row->of[HOT_MISS_BYTES];
	measures[4] = (double)llabs(row->of[HOT_GROWN_BYTES]);
}

/* A row weighs its shares of everything that a report can be ranked by. */
static void weigh(const struct rows *rows, struct candidate *candidates)
{
	double totals[MEASURES] = { 0 }, own[MEASURES];

	for (size_t i = 0; i < rows->count; i++) {
		measure(&rows->all[i], own);
		for (size_t which = 0; which < MEASURES; which++)
			totals[which] += own[which];
	}
	for (size_t i = 0; i < rows->count; i++) {
		candidates[i] = (struct candidate){ .row = &rows->all[i] };
		measure(&rows->all[i], own);
		for (size_t which = 0; which < MEASURES; which++)
			candidates[i].weight += own[which] > 0 ? own[which] / totals[which] : 0;
	}
}

static int compare_texts(const void *one, const void *other, void *dimension)
{
	return strcmp(
		text_of(((const struct candidate *)one)->row, *(enum dimension *)dimension),
		text_of(((const struct candidate *)other)->row, *(enum dimension *)dimension));
}

static void weigh_dimension(struct candidate *candidates, size_t count, enum dimension dimension)
{
	qsort_r(candidates, count, sizeof(*candidates), compare_texts, &dimension);
	for (size_t first = 0, end = 0; first < count;) {
		double weight = 0;

		while (end < count &&
		       !compare_texts(&candidates[first], &candidates[end], &dimension))
			weight += candidates[end++].weight;
		while (first < end)
			candidates[first++].weight_of[dimension] = weight;
	}
}

static int compare_weights(const void *one, const void *other)
{
	const struct candidate *first = one, *second = other;

	return (first->weight > second->weight) - (first->weight < second->weight);
}

/* False if it has nothing left to give up. */
static bool coarsen(const struct candidate *candidate)
{
	struct row *row = candidate->row;
	enum dimension lightest = DIMENSIONS;

	for (enum dimension dimension = 0; dimension < DIMENSIONS; dimension++)
		if (*text_of(row, dimension) &&
		    (lightest == DIMENSIONS ||
		     candidate->weight_of[dimension] < candidate->weight_of[lightest]))
			lightest = dimension;
	if (lightest == DIMENSIONS)
		return false;
	if (lightest == DIRECTORY) {
		*(strrchr(row->directory, '/') ?: row->directory) = '\0';
		row->is_folded = true;
	} else {
		*text_of(row, lightest) = '\0';
	}
	return true;
}

void rows_fold(struct rows *rows, size_t limit)
{
	merge(rows);
	for (size_t coarsened = 1; rows->count > limit && coarsened; merge(rows)) {
		AUTO_FREE struct candidate *candidates = xcalloc(rows->count, sizeof(*candidates));

		weigh(rows, candidates);
		for (enum dimension dimension = 0; dimension < DIMENSIONS; dimension++)
			weigh_dimension(candidates, rows->count, dimension);
		qsort(candidates, rows->count, sizeof(*candidates), compare_weights);
		coarsened = 0;
		/* Two must meet for one to go. */
		for (size_t i = 0; i < rows->count && coarsened <= rows->count - limit; i++)
			coarsened += coarsen(&candidates[i]);
	}
}
