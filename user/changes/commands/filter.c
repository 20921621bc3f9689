/* Matching a change against the wanted types and globs. */
#include "changes/commands/filter.h"

#include <fnmatch.h>
#include <string.h>

#include "base/alloc.h"

bool filter_add_types(struct filter *filter, const char *names)
{
	AUTO_FREE char *copy = xstrdup(names);
	char *rest = copy;

	for (const char *name; (name = strsep(&rest, ","));) {
		size_t type = 0;

		while (type < CHANGE_TYPES && strcmp(name, change_type_names[type]) != 0)
			type++;
		if (type == CHANGE_TYPES)
			return false;
		filter->types |= 1U << type;
	}
	return true;
}

void filter_add_glob(struct buffer *globs, const char *glob)
{
	size_t length = strlen(glob);

	while (length > 1 && glob[length - 1] == '/')
		length--;
	buffer_append(globs, glob, length);
	buffer_append(globs, "", 1);
}

/* As in .gitignore: with a slash it starts at the top, without one at any level. */
static bool matches(const char *glob, const char *path)
{
	const bool is_anchored = strchr(glob, '/');

	glob += glob[0] == '/' ? 1 : strncmp(glob, "./", 2) ? 0 : 2;
	while (fnmatch(glob, path, FNM_PATHNAME | FNM_LEADING_DIR) != 0) {
		path = strchr(path, '/');
		if (is_anchored || !path)
			return false;
		path++;
	}
	return true;
}

static bool matches_any(const struct buffer *globs, const char *path)
{
	for (size_t at = 0; at < globs->length; at += strlen(globs->data + at) + 1)
		if (matches(globs->data + at, path))
			return true;
	return false;
}

static bool wants_path(const struct filter *filter, const char *path)
{
	return path && (!filter->includes.length || matches_any(&filter->includes, path)) &&
	       !matches_any(&filter->excludes, path);
}

bool filter_passes(const struct filter *filter, const struct change *change)
{
	/* It may stand for anything. */
	if (change->type == CHANGE_OVERFLOW)
		return true;
	if (filter->types && !(filter->types >> change->type & 1))
		return false;
	if (change->type != CHANGE_ATTRIB && !strcmp(change->path, "."))
		return true;
	return wants_path(filter, change->path) || wants_path(filter, change->from);
}

void filter_free(struct filter *filter)
{
	buffer_free(&filter->includes);
	buffer_free(&filter->excludes);
}
