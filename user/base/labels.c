/* Checking, keeping and spelling labels. */
#include "base/labels.h"

#include <errno.h>

#include "base/alloc.h"
#include "base/text.h"

#define DIGITS "0123456789"
#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_" DIGITS
#define SIBLING_SUFFIX "_b64"

static bool is_taken(const char *name)
{
	static const char *const taken[] = {
		"backend",  "cause",	"cgroup", "coherency",	"content",   "errno",	"handle",
		"instance", "le",	"mode",	  "mountpoint", "operation", "path",	"process",
		"program",  "quantile", "rule",	  "source",	"twin",	     "version",
	};

	for (size_t i = 0; i < ARRAY_SIZE(taken); i++)
		if (!strcmp(name, taken[i]))
			return true;
	return has_prefix(name, "cgroup_");
}

static bool is_sibling(const char *name)
{
	const char *suffix = strrchr(name, '_');

	return suffix && !strcmp(suffix, SIBLING_SUFFIX);
}

int label_check_name(const char *name, struct error *error)
{
	if (!*name || strchr(DIGITS, *name) || name[strspn(name, NAME_LETTERS)] ||
	    strlen(name) > MAX_LABEL_NAME)
		return fail(
			error, EINVAL,
			"'%.100s' is not a label's name; use up to %d letters, digits and underscores, with no digit first",
			name, MAX_LABEL_NAME);
	if (has_prefix(name, "__") || is_sibling(name))
		return fail(
			error, EINVAL,
			"the label '%s' is reserved; choose a name that neither begins with __ nor ends in " SIBLING_SUFFIX,
			name);
	if (is_taken(name))
		return fail(
			error, EINVAL,
			"the label '%s' is taken by the metrics; choose another name, such as 'root_%s'",
			name, name);
	return 0;
}

/* Where it is, or would go. */
static size_t place_of(const struct labels *labels, const char *name, bool *exists)
{
	size_t i = 0;

	while (i < labels->count && strcmp(labels->items[i].name, name) < 0)
		i++;
	*exists = i < labels->count && !strcmp(labels->items[i].name, name);
	return i;
}

const char *labels_get(const struct labels *labels, const char *name)
{
	bool exists;
	const size_t i = place_of(labels, name, &exists);

	return exists ? labels->items[i].value : NULL;
}

/* A NULL value removes it. */
static void put(struct labels *labels, const char *name, const char *value)
{
	bool exists;
	const size_t i = place_of(labels, name, &exists);

	if (exists) {
		free(labels->items[i].name);
		free(labels->items[i].value);
		memmove(labels->items + i, labels->items + i + 1,
			(--labels->count - i) * sizeof(struct label));
	}
	if (!value)
		return;
	labels->items = xreallocarray(labels->items, labels->count + 1, sizeof(struct label));
	memmove(labels->items + i + 1, labels->items + i,
		(labels->count++ - i) * sizeof(struct label));
	labels->items[i] = (struct label){ xstrdup(name), xstrdup(value) };
}

int labels_set(struct labels *labels, const char *name, const char *value, struct error *error)
{
	const int result = label_check_name(name, error);

	if (result)
		return result;
	if (strlen(value) > MAX_LABEL_VALUE)
		return fail(error, EINVAL,
			    "the value of the label '%s' is too long; use up to %d bytes", name,
			    MAX_LABEL_VALUE);
	if (labels->count >= MAX_LABELS && !labels_get(labels, name))
		return fail(error, EINVAL, "the label '%s' is one too many; use up to %d", name,
			    MAX_LABELS);
	put(labels, name, value);
	return 0;
}

void labels_merge(struct labels *labels, const struct labels *more)
{
	for (size_t i = 0; i < more->count; i++)
		put(labels, more->items[i].name,
		    *more->items[i].value ? more->items[i].value : NULL);
}

bool labels_equal(const struct labels *a, const struct labels *b)
{
	for (size_t i = 0; i < a->count && i < b->count; i++)
		if (strcmp(a->items[i].name, b->items[i].name) != 0 ||
		    strcmp(a->items[i].value, b->items[i].value) != 0)
			return false;
	return a->count == b->count;
}

void labels_free(struct labels *labels)
{
	for (size_t i = 0; i < labels->count; i++) {
		free(labels->items[i].name);
		free(labels->items[i].value);
	}
	free(labels->items);
	*labels = (struct labels){ 0 };
}

void labels_append_text(struct buffer *out, const struct labels *labels)
{
	for (size_t i = 0; i < labels->count; i++) {
		const char *quote = strchr(labels->items[i].value, ',') ? "\"" : "";

		buffer_printf(out, "%s%s=%s%s%s", i ? "," : "", labels->items[i].name, quote,
			      labels->items[i].value, quote);
	}
}

void labels_append_json(struct buffer *out, const struct labels *labels)
{
	buffer_puts(out, "{");
	for (size_t i = 0; i < labels->count; i++) {
		buffer_puts(out, i ? "," : "");
		json_append_name(out, labels->items[i].name, labels->items[i].value);
	}
	buffer_puts(out, "}");
}

json_object *labels_to_json(const struct labels *labels)
{
	json_object *object = must(json_object_new_object());

	for (size_t i = 0; i < labels->count; i++)
		json_add_name(object, labels->items[i].name, labels->items[i].value);
	return object;
}

int labels_from_json(json_object *object, struct labels *labels, struct error *error)
{
	if (!object)
		return 0;
	/* A root may have MAX_LABELS from a rule and as many by hand, each with a sibling. */
	if (!json_object_is_type(object, json_type_object) ||
	    json_object_object_length(object) > 4 * MAX_LABELS)
		return fail(error, EINVAL, "labels must be an object with up to %d members",
			    MAX_LABELS);
	for (const struct lh_entry *member = lh_table_head(json_object_get_object(object)); member;
	     member = lh_entry_next(member)) {
		const char *name = lh_entry_k(member);
		AUTO_FREE char *value = json_get_name(object, name);
		AUTO_LABELS struct labels checked = { 0 };
		int result;

		if (is_sibling(name))
			continue;
		result = value ? labels_set(&checked, name, value, error)
			       : fail(error, EINVAL, "the label '%.100s' must be a string", name);
		if (result)
			return result;
		put(labels, name, value);
	}
	return 0;
}
