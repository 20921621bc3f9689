/* A root's labels. Their names suit Prometheus; their values are any bytes but NUL. */
#pragma once

#include "base/error.h"
#include "base/json.h"

#define MAX_LABELS 16
#define MAX_LABEL_NAME 64
#define MAX_LABEL_VALUE 1024

struct label {
	char *name;
	char *value;
};

/* Sorted by name. Zeroed, it is empty. */
struct labels {
	struct label *items;
	size_t count;
};

/* Refuses a name that is not valid in Prometheus, or that rootcache's own series use. */
int label_check_name(const char *name, struct error *error);

/* Adds or replaces one, after checking its name and the limits. */
int labels_set(struct labels *labels, const char *name, const char *value, struct error *error);
/* NULL if there is none of that name. */
const char *labels_get(const struct labels *labels, const char *name);
/* Copies `more` over `labels`. As in Prometheus, an empty value is no label, so it removes one. */
void labels_merge(struct labels *labels, const struct labels *more);
bool labels_equal(const struct labels *a, const struct labels *b);
void labels_free(struct labels *labels);

/* As "a=1,b=2", not yet made safe for a terminal. */
void labels_append_text(struct buffer *out, const struct labels *labels);
/* As a JSON object. A value that is not UTF-8 has a sibling, as with json_add_name(). */
void labels_append_json(struct buffer *out, const struct labels *labels);
json_object *labels_to_json(const struct labels *labels);
/* Adds the members of such an object, or none for NULL. */
int labels_from_json(json_object *object, struct labels *labels, struct error *error);

#define AUTO_LABELS __attribute__((cleanup(labels_free)))
