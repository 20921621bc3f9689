/* Noting paths relative to their target, which may have another name when the command starts. */
#include "changes/commands/changed_list.h"

#include <argz.h>
#include <string.h>

#include "base/alloc.h"
#include "changes/commands/editor_files.h"

static void note_files(struct target *target, const struct change *change)
{
	for (size_t i = 0; i < target->file_count; i++) {
		const char *name = target->files[i].name;

		if (!strcmp(change->path, ".") || !strcmp(change->path, name) ||
		    !strcmp(change->from ?: "", name))
			path_set_add(&target->changed, name, name);
	}
}

static bool note_path(struct target *target, const struct filter *filter,
		      const struct change *change, const char *path)
{
	const bool is_top = path && !strcmp(path, ".");
	AUTO_FREE char *noted = NULL;

	if (!is_top &&
	    (!filter_wants_path(filter, target->ignores, change, path) ||
	     (!change->is_directory && is_unwanted_editor_file(path, &filter->includes))))
		return false;
	noted = is_top ? xstrdup("") : xformat("%s%s", path, change->is_directory ? "/" : "");
	path_set_add(&target->changed, noted, "");
	return true;
}

bool changed_list_note(struct target *target, const struct filter *filter,
		       const struct change *change)
{
	bool has_noted;

	if (target->file_count) {
		note_files(target, change);
		return true;
	}
	has_noted = note_path(target, filter, change, change->from);
	return note_path(target, filter, change, change->path) || has_noted;
}

/* As the command can open it, and so that none is taken for an option. */
static char *usable_path(const char *operand, const char *separator)
{
	return xformat("%s%.*s%s", *operand == '-' ? "./" : "", length_without_slashes(operand),
		       operand, separator);
}

/* The directory's path, if the name that it was given by leads there no more; else NULL. */
static const char *new_place(const struct targets *targets, struct target *target)
{
	if (targets->stay_at_paths || !target->watch ||
	    whereabouts_is_at(&target->place, target->given_as))
		return NULL;
	if (whereabouts_confirm(&target->place))
		return target->place.path;
	complain("warning: %s has moved out of sight, so the paths in $" CHANGED_VARIABLE
		 " are its old ones; start the watch again",
		 target->operand);
	return NULL;
}

static void spell(const struct targets *targets, struct target *target, struct path_set *all)
{
	const char *place = new_place(targets, target);
	AUTO_FREE char *top = usable_path(place ?: target->operand, "/");
	AUTO_BUFFER struct buffer noted = { 0 };

	path_set_list(&target->changed, &noted);
	for (const char *path = NULL; (path = argz_next(noted.data, noted.length, path));) {
		AUTO_FREE char *whole = xformat("%s%s", top, path);

		if (place || !target->file_count)
			path_set_add(all, whole, top);
		for (size_t i = 0; !place && i < target->file_count; i++) {
			if (strcmp(target->files[i].name, path) != 0)
				continue;

			AUTO_FREE char *file = usable_path(target->files[i].operand, "");

			path_set_add(all, file, file);
		}
	}
}

void changed_list_make(void *context, struct buffer *list, bool forgets)
{
	struct targets *targets = context;
	struct path_set all = { 0 };

	for (size_t i = 0; i < targets->count; i++) {
		struct target *target = &targets->items[i];

		if (target->changed.paths)
			spell(targets, target, &all);
		if (forgets)
			path_set_free(&target->changed);
	}
	path_set_list(&all, list);
	path_set_free(&all);
}
