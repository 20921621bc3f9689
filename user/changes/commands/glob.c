/* Matching name by name: fnmatch(3) does each, and knows nothing of two asterisks. */
#include "changes/commands/glob.h"

#include <fnmatch.h>
#include <limits.h>
#include <locale.h>
#include <string.h>

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/text.h"

#define ANY_LEVELS "**"

struct glob {
	struct buffer names; /* a pattern for each, with its NUL */
	int flags;	     /* for fnmatch() */
	bool is_negated;
	bool wants_directory;
};

static void add_name(struct glob *glob, const char *name, size_t length)
{
	if (length > 2 && strspn(name, "*") >= length)
		length = 2;
	buffer_append(&glob->names, name, length);
	buffer_append(&glob->names, "", 1);
}

/* The bracket that closes a set, or NULL. */
static const char *end_of_set(const char *at)
{
	at += 1 + (at[1] == '!' || at[1] == '^');
	for (const char *first = at; *at; at++) {
		const char *class_end = strncmp(at, "[:", 2) ? NULL : strchr(at + 2, ']');

		if (*at == ']' && at != first)
			return at;
		if (class_end && class_end > at + 2 && class_end[-1] == ':')
			at = class_end;
		else if (*at == '\\' && at[1])
			at++;
	}
	return NULL;
}

/* False for a set that is never closed, which matches nothing. */
static bool split(struct glob *glob, const char *pattern)
{
	const char *name = pattern, *at;

	for (at = pattern; *at; at++) {
		if (*at == '[' && !(at = end_of_set(at)))
			return false;
		if (*at == '/' || !strncmp(at, "\\/", 2)) {
			add_name(glob, name, at - name);
			at += *at == '\\';
			name = at + 1;
		} else if (*at == '\\' && at[1]) {
			at++;
		}
	}
	/* At the end, the asterisks stand for at least one level. */
	if (at - name >= 2 && name + strspn(name, "*") == at) {
		add_name(glob, name, at - name);
		name = at - 1;
	}
	add_name(glob, name, at - name);
	return true;
}

void globs_add(struct globs *globs, const char *pattern)
{
	struct glob glob = { .flags = globs->ignores_case ? FNM_CASEFOLD : 0,
			     .is_negated = *pattern == '!' };
	AUTO_FREE char *text = xstrdup(pattern + glob.is_negated);
	const size_t length = strlen(text);

	glob.wants_directory = length && text[length - 1] == '/';
	text[length - glob.wants_directory] = '\0';
	if (!strchr(text, '/'))
		add_name(&glob, ANY_LEVELS, 2);
	if (!split(&glob, text + (*text == '/')))
		glob.names.length = 0;
	globs->items = xreallocarray(globs->items, globs->count + 1, sizeof(glob));
	globs->items[globs->count++] = glob;
}

static void trim(char *line)
{
	char *end = line;

	for (char *at = line; *at; at++) {
		if (*at == ' ')
			continue;
		at += *at == '\\' && at[1];
		end = at + 1;
	}
	*end = '\0';
}

/* As in git, a NUL ends its line's pattern, but not the file. */
void globs_add_lines(struct globs *globs, const char *text, size_t size)
{
	const size_t mark = strlen(BYTE_ORDER_MARK);
	size_t at = size >= mark && !memcmp(text, BYTE_ORDER_MARK, mark) ? mark : 0;

	for (size_t length; at < size; at += length + 1) {
		const char *first = text + at, *end = memchr(first, '\n', size - at) ?: text + size;
		AUTO_FREE char *line = NULL;

		length = end - first;
		line = must(strndup(first, length - (length && end[-1] == '\r')));
		trim(line);
		if (*line && *line != '#')
			globs_add(globs, line);
	}
}

/* To git a name is bytes, whatever the locale. */
static bool matches_name(const char *pattern, const char *path, int flags)
{
	static locale_t bytes;
	char name[NAME_MAX * 4];
	const size_t length = strcspn(path, "/");
	locale_t usual;
	bool matches;

	if (length >= sizeof(name))
		return false;
	*(char *)mempcpy(name, path, length) = '\0';
	bytes = bytes ?: must(newlocale(LC_ALL_MASK, "C", NULL));
	usual = uselocale(bytes);
	matches = !fnmatch(pattern, name, flags);
	uselocale(usual);
	return matches;
}

static const char *next_name(const char *path)
{
	path = strchrnul(path, '/');
	return path + !!*path;
}

/* With `below`, whether something below the path may match. Only the last ANY_LEVELS need grow. */
static bool matches(const struct glob *glob, const char *path, bool below)
{
	const char *name = glob->names.data, *retry_name = NULL, *retry_path = NULL;
	const char *const end = name ? name + glob->names.length : NULL;

	while (*path) {
		if (name != end && !strcmp(name, ANY_LEVELS)) {
			if (below)
				return true;
			retry_name = name += sizeof(ANY_LEVELS);
			retry_path = path;
		} else if (name != end && matches_name(name, path, glob->flags)) {
			name += strlen(name) + 1;
			path = next_name(path);
		} else if (retry_name) {
			name = retry_name;
			path = retry_path = next_name(retry_path);
		} else {
			return false;
		}
	}
	return below == (name != end);
}

enum glob_verdict globs_judge(const struct globs *globs, const char *path, bool is_directory)
{
	for (size_t i = globs->count; i--;) {
		const struct glob *glob = &globs->items[i];

		if ((is_directory || !glob->wants_directory) && matches(glob, path, false))
			return glob->is_negated ? GLOB_NEGATED : GLOB_MATCHES;
	}
	return GLOB_SILENT;
}

bool globs_cover(const struct globs *globs, const char *path, bool is_directory)
{
	AUTO_FREE char *above = globs->count ? xstrdup(path) : NULL;

	for (char *slash = above; slash && (slash = strchr(slash, '/')); *slash++ = '/') {
		*slash = '\0';
		if (globs_judge(globs, above, true) == GLOB_MATCHES)
			return true;
	}
	return globs_judge(globs, path, is_directory) == GLOB_MATCHES;
}

bool globs_may_match_below(const struct globs *globs, const char *directory)
{
	for (size_t i = 0; i < globs->count; i++)
		if (!globs->items[i].is_negated && matches(&globs->items[i], directory, true))
			return true;
	return false;
}

bool globs_tell_apart(const struct globs *globs, const char *path, const char *other,
		      const char *third)
{
	for (size_t i = 0; i < globs->count; i++) {
		const struct glob *glob = &globs->items[i];

		if (!glob->is_negated && !glob->wants_directory && matches(glob, path, false) &&
		    !matches(glob, other, false) && !matches(glob, third, false))
			return true;
	}
	return false;
}

void globs_free(struct globs *globs)
{
	while (globs->count)
		buffer_free(&globs->items[--globs->count].names);
	free(globs->items);
	globs->items = NULL;
}
