/* What each figure is called and what it means. Every view loops over these tables. */
#pragma once

#include "stats/snapshot.h"

#define FIGURE_DIGITS 19

enum figure_unit {
	UNIT_COUNT,
	UNIT_BYTES,
};

enum figure_kind {
	KIND_COUNTER, /* only rises, so it has a rate */
	KIND_GAUGE,
};

struct figure {
	const char *name; /* in JSON */
	const char *help;
	enum figure_kind kind;
	enum figure_unit unit;
	/*
	 * Neighbours may share one metric, told apart by a label: "objects", "content" and "all"
	 * give objects{content="all"}. With no family, the metric is named after the figure.
	 */
	const char *family;
	const char *label;
	const char *label_value;
};

/* `figures` is indexed by the set's enumeration in snapshot.h. */
struct figure_set {
	const struct figure *figures;
	size_t count;
};

extern const struct figure_set cache_figures;
extern const struct figure_set cause_figures;
extern const struct figure_set root_figures;
extern const struct figure_set names_figures;
extern const struct figure_set mount_figures;

void figures_clear(const struct figure_set *set, int64_t *values);
bool figures_any_measured(const struct figure_set *set, const int64_t *values);
/* A figure as JSON: a number or null. The first writes no NUL, and returns where it has ended. */
char *figure_spell(char *out, int64_t value);
void figure_append_json(struct buffer *out, int64_t value);
/* `"name":value` for each figure, separated by commas, with no braces. */
void figures_append_json(const struct figure_set *set, const int64_t *values, struct buffer *out);
/* The same as members of an object. */
void figures_add_json(const struct figure_set *set, const int64_t *values, json_object *object);
/* A member that is missing, null or negative is unmeasured. `object` may be NULL. */
void figures_from_json(const struct figure_set *set, int64_t *values, json_object *object);
