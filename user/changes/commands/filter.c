/* Matching a change against the wanted types and globs. */
#include "changes/commands/filter.h"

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

void filter_add_glob(struct globs *globs, const char *glob)
{
	const bool is_negated = *glob == '!';
	/* A shell's way to say "at the top". */
	const bool has_dot = !strncmp(glob + is_negated, "./", 2);
	AUTO_FREE char *pattern =
		xformat("%s%s", is_negated ? "!" : "", glob + is_negated + has_dot);

	globs_add(globs, pattern);
}

bool filter_names_type(const struct filter *filter, enum change_type type)
{
	return filter->types >> type & 1;
}

/* Nothing more is said of what lies below it. */
static bool stands_for_a_tree(const struct change *change)
{
	return change->is_directory && change->type != CHANGE_CREATE &&
	       change->type != CHANGE_DELETE && change->type != CHANGE_ATTRIB;
}

bool filter_wants_path(const struct filter *filter, struct ignores *ignores,
		       const struct change *change, const char *path)
{
	const struct globs *includes = &filter->includes;

	if (!path || globs_cover(&filter->excludes, path, change->is_directory))
		return false;
	if (includes->count && !globs_cover(includes, path, change->is_directory) &&
	    !(stands_for_a_tree(change) && globs_may_match_below(includes, path)))
		return false;
	return !ignores || !ignores_cover(ignores, path, change->is_directory);
}

bool filter_passes(const struct filter *filter, struct ignores *ignores,
		   const struct change *change)
{
	/* It may stand for anything. */
	if (change->type == CHANGE_OVERFLOW)
		return true;
	if (filter->types && !filter_names_type(filter, change->type))
		return false;
	if (change->type != CHANGE_ATTRIB && !strcmp(change->path, "."))
		return true;
	return filter_wants_path(filter, ignores, change, change->path) ||
	       filter_wants_path(filter, ignores, change, change->from);
}

void filter_free(struct filter *filter)
{
	globs_free(&filter->includes);
	globs_free(&filter->excludes);
}
