/* A rule's pattern: an absolute path whose names may hold *, ? and {LABEL}. */
#pragma once

#include "base/labels.h"

#define MAX_PATTERN_LEVELS 64

struct pattern_level {
	char *text;    /* as written */
	char *literal; /* the one name that it matches, or NULL */
};

struct pattern {
	struct pattern_level *levels;
	size_t count;
};

/* Fills a zeroed pattern, which is to be freed even on failure. */
int pattern_parse(const char *text, struct pattern *pattern, struct error *error);
/* The pattern that matches one absolute path and no other. */
void pattern_of_path(const char *path, struct pattern *pattern);
/* Appends the levels of `more` from `first` on. */
void pattern_append(struct pattern *pattern, const struct pattern *more, size_t first);
void pattern_free(struct pattern *pattern);

/* Adds the names of its labels, with empty values, to those that `labels` has. None may repeat. */
int pattern_list_labels(const struct pattern *pattern, struct labels *labels, struct error *error);
/* If it matches, adds what each {LABEL} took to `labels`, which may be NULL. */
bool pattern_matches(const struct pattern_level *level, const char *name, struct labels *labels);
