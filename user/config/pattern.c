/* Parsing patterns, and matching one name at a time. fnmatch(3) cannot say what a wildcard took. */
#include "config/pattern.h"

#include <errno.h>

#include "base/alloc.h"
#include "base/text.h"

static void add_level(struct pattern *pattern, const char *text, const char *literal)
{
	if (literal && (!*literal || !strcmp(literal, ".")))
		return;
	pattern->levels =
		xreallocarray(pattern->levels, pattern->count + 1, sizeof(*pattern->levels));
	pattern->levels[pattern->count++] =
		(struct pattern_level){ xstrdup(text), literal ? xstrdup(literal) : NULL };
}

static int parse_level(const char *text, struct pattern *pattern, struct error *error)
{
	AUTO_FREE char *literal = xcalloc(strlen(text) + 1, 1);
	bool has_wildcard = false;
	size_t length = 0;

	for (const char *at = text; *at; at++) {
		if (*at == '}' || (*at == '{' && at[1 + strcspn(at + 1, "{}")] != '}'))
			return fail(
				error, EINVAL,
				"the braces in '%.100s' are not paired; write {NAME} for a label, or \\%c for the character",
				text, *at);
		if (has_prefix(at, "**"))
			return fail(
				error, EINVAL,
				"** would take a crawl of the tree; write one * for each level");
		if (*at == '\\' && !at[1])
			return fail(error, EINVAL,
				    "'%.100s' ends in a backslash; write \\\\ for the character",
				    text);
		has_wildcard |= strchr("*?{", *at) != NULL;
		at = *at == '{' ? strchr(at, '}') : at + (*at == '\\');
		literal[length++] = *at;
	}
	if (!has_wildcard && !strcmp(literal, ".."))
		return fail(error, EINVAL, "the path has '..' in it; write it without");
	add_level(pattern, text, has_wildcard ? NULL : literal);
	return 0;
}

int pattern_parse(const char *text, struct pattern *pattern, struct error *error)
{
	AUTO_FREE char *copy = xstrdup(text);
	AUTO_LABELS struct labels labels = { 0 };
	int result = 0;

	if (*text != '/')
		return fail(
			error, EINVAL,
			"the path '%.200s' is not absolute; begin it with /, as in /home/{user}",
			text);
	for (char *rest = copy; rest && !result && pattern->count <= MAX_PATTERN_LEVELS;)
		result = parse_level(strsep(&rest, "/"), pattern, error);
	if (pattern->count > MAX_PATTERN_LEVELS)
		return fail(error, EINVAL, "the path is too deep; use up to %d levels",
			    MAX_PATTERN_LEVELS);
	return result ?: pattern_list_labels(pattern, &labels, error);
}

void pattern_of_path(const char *path, struct pattern *pattern)
{
	AUTO_FREE char *copy = xstrdup(path);

	for (char *rest = copy, *name; (name = strsep(&rest, "/"));)
		add_level(pattern, name, name);
}

void pattern_append(struct pattern *pattern, const struct pattern *more, size_t first)
{
	for (size_t i = first; i < more->count; i++)
		add_level(pattern, more->levels[i].text, more->levels[i].literal);
}

void pattern_free(struct pattern *pattern)
{
	for (size_t i = 0; i < pattern->count; i++) {
		free(pattern->levels[i].text);
		free(pattern->levels[i].literal);
	}
	free(pattern->levels);
	*pattern = (struct pattern){ 0 };
}

static char *label_name_at(const char *brace)
{
	brace += 1 + strspn(brace + 1, " ");

	size_t length = strcspn(brace, "}");

	while (length && brace[length - 1] == ' ')
		length--;
	return must(strndup(brace, length));
}

static int list_label(const char *brace, struct labels *labels, struct error *error)
{
	AUTO_FREE char *name = label_name_at(brace);

	if (labels_get(labels, name))
		return fail(error, EINVAL, "the label '%s' is given twice; rename one", name);
	return labels_set(labels, name, "", error);
}

int pattern_list_labels(const struct pattern *pattern, struct labels *labels, struct error *error)
{
	int result = 0;

	for (size_t i = 0; i < pattern->count; i++)
		for (const char *at = pattern->levels[i].text; *at && !result; at++)
			if (*at == '\\')
				at++;
			else if (*at == '{')
				result = list_label(at, labels, error);
	return result;
}

/* A byte that is not UTF-8 counts as a character. */
static const char *after_character(const char *name)
{
	uint32_t code_point;

	return name + (utf8_decode(name, &code_point) ?: 1);
}

struct capture {
	const char *brace;
	const char *start, *end;
};

/*
 * Each * and {LABEL} takes as little as it can. On a mismatch only the latest takes more, which is
 * enough, and keeps a hostile name from costing more than the two lengths multiplied.
 */
static bool match(const char *text, const char *name, struct capture *captures, size_t *count)
{
	const char *retry_text = NULL, *retry_name = NULL;
	struct capture *growing = NULL;

	while (*text || *name) {
		const bool is_escaped = *text == '\\';

		if (*text == '*') {
			growing = NULL;
			retry_text = ++text;
			retry_name = name;
		} else if (*text == '{' && *name) {
			growing = &captures[(*count)++];
			*growing = (struct capture){ text, name, after_character(name) };
			retry_text = text = strchr(text, '}') + 1;
			retry_name = name = growing->end;
		} else if (*text == '?' && *name) {
			text++;
			name = after_character(name);
		} else if (*name && text[is_escaped] == *name) {
			text += 1 + is_escaped;
			name++;
		} else if (retry_name && *retry_name) {
			text = retry_text;
			name = retry_name = after_character(retry_name);
			if (growing)
				growing->end = name;
		} else {
			return false;
		}
	}
	return true;
}

bool pattern_matches(const struct pattern_level *level, const char *name, struct labels *labels)
{
	struct capture captures[MAX_LABELS];
	size_t count = 0;
	struct error ignored;

	if (level->literal)
		return !strcmp(level->literal, name);
	if (!match(level->text, name, captures, &count))
		return false;
	for (const struct capture *each = captures; labels && each < captures + count; each++) {
		AUTO_FREE char *label = label_name_at(each->brace);
		AUTO_FREE char *value = must(strndup(each->start, each->end - each->start));

		labels_set(labels, label, value, &ignored);
	}
	return true;
}
