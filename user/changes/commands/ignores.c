/*
 * Finding the ignore files that bear on a path, and asking them from the innermost outwards. git
 * reads them anew each time, and many lie where no event tells of them. So each is checked before
 * it is used, once for all the changes that have come in together.
 */
#include "changes/commands/ignores.h"

#include <search.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "changes/commands/glob.h"
#include "changes/git/ignore_settings.h"

enum {
	DIRECTORY_LIMIT = 32768
};

struct ignore_file {
	struct file_copy copy; /* with no path if there is no such setting */
	struct globs globs;
};

/* What git knows in a directory that has a .git, or in the one that is watched. */
struct work_tree {
	struct ignore_settings settings;
	struct ignore_file exclude, global;
	uint64_t read_in; /* the round */
};

struct directory {
	char *path; /* absolute, with a slash at its end */
	uint64_t checked_in;
	struct ignore_file gitignore;
	uint64_t parsed_for;	  /* its work tree's `read_in` */
	struct work_tree *nested; /* if it has a .git */
	/* These two hold for the round. */
	const struct directory *outer; /* NULL at the top of a work tree */
	const struct work_tree *tree;
};

struct ignores {
	struct whereabouts *place;
	char *origin;
	char *path; /* the place's, as in struct directory */
	struct work_tree around;
	size_t top_length; /* of the part of `path` that is its top */
	void *by_path;
	size_t count;
	uint64_t round; /* of checks */
	int64_t began_ns;
	bool is_round_due;
	bool is_lost;
};

static void free_file(struct ignore_file *file)
{
	file_copy_free(&file->copy);
	globs_free(&file->globs);
}

static void parse(struct ignore_file *file, const struct buffer *text, const struct work_tree *tree)
{
	globs_free(&file->globs);
	file->globs.ignores_case = tree->settings.ignores_case;
	globs_add_lines(&file->globs, text->data, text->length);
}

static void renew_file(struct ignore_file *file, const char *path, const struct work_tree *tree)
{
	if (path && !file->copy.path)
		file_copy_begin(&file->copy, xstrdup(path), true);
	else if (!path || !file_copy_renew(&file->copy))
		return;
	parse(file, &file->copy.content, tree);
}

static void clear_work_tree(struct work_tree *tree)
{
	ignore_settings_free(&tree->settings);
	free_file(&tree->exclude);
	free_file(&tree->global);
	tree->read_in = 0;
}

/* `path` has a slash at its end. */
static void renew_work_tree(struct work_tree *tree, const char *path, const char *origin,
			    uint64_t round)
{
	if (!tree->read_in || ignore_settings_are_stale(&tree->settings)) {
		AUTO_FREE char *directory = must(strndup(path, (strlen(path) - 1) ?: 1));

		free_file(&tree->exclude);
		free_file(&tree->global);
		ignore_settings_read(&tree->settings, directory, origin);
		tree->read_in = round;
	}
	renew_file(&tree->exclude, tree->settings.exclude_file, tree);
	renew_file(&tree->global, tree->settings.global_file, tree);
}

/* With a slash at its end; 0 if there is no work tree. */
static size_t top_length_of(const struct work_tree *tree)
{
	const char *top = tree->settings.repository.top;

	return top ? strlen(top) + !!strcmp(top, "/") : 0;
}

static void drop_nested(struct directory *directory)
{
	if (directory->nested)
		clear_work_tree(directory->nested);
	free(directory->nested);
	directory->nested = NULL;
}

static void free_directory(void *node)
{
	struct directory *directory = node;

	drop_nested(directory);
	free_file(&directory->gitignore);
	free(directory->path);
	free(directory);
}

static void forget_directories(struct ignores *ignores)
{
	tdestroy(ignores->by_path, free_directory);
	ignores->by_path = NULL;
	ignores->count = 0;
}

static void begin_round(struct ignores *ignores)
{
	char *path;

	ignores->is_round_due = false;
	ignores->began_ns = realtime_ns();
	ignores->is_lost = ignores->path && !whereabouts_confirm(ignores->place);
	if (ignores->is_lost)
		return;
	path = xformat("%s/", strcmp(ignores->place->path, "/") ? ignores->place->path : "");
	if (ignores->path && strcmp(path, ignores->path) != 0) {
		forget_directories(ignores);
		clear_work_tree(&ignores->around);
	}
	free(ignores->path);
	ignores->path = path;
	renew_work_tree(&ignores->around, path, ignores->origin, ++ignores->round);
	ignores->top_length = top_length_of(&ignores->around) ?: strlen(path);
}

struct ignores *ignores_new(struct whereabouts *place, const char *origin)
{
	struct ignores *ignores = xcalloc(1, sizeof(*ignores));

	ignores->place = place;
	ignores->origin = xstrdup(origin ?: "/");
	begin_round(ignores);
	return ignores;
}

void ignores_free(struct ignores *ignores)
{
	if (!ignores)
		return;
	forget_directories(ignores);
	clear_work_tree(&ignores->around);
	free(ignores->origin);
	free(ignores->path);
	free(ignores);
}

void ignores_catch_up(struct ignores *ignores, int64_t time_ns)
{
	/* The clock may have been set back. */
	ignores->is_round_due |= time_ns >= ignores->began_ns || realtime_ns() < ignores->began_ns;
}

static void check_for_nested(struct directory *directory, uint64_t round)
{
	AUTO_FREE char *dot_git = xformat("%s.git", directory->path);

	if (access(dot_git, F_OK)) {
		drop_nested(directory);
		return;
	}
	directory->nested = directory->nested ?: xcalloc(1, sizeof(*directory->nested));
	renew_work_tree(directory->nested, directory->path, NULL, round);
}

static void check_gitignore(struct directory *directory)
{
	struct ignore_file *file = &directory->gitignore;
	const struct work_tree *tree = directory->tree;
	AUTO_BUFFER struct buffer left_out = { 0 };

	if (!file->copy.path)
		file_copy_begin(&file->copy, xformat("%s.gitignore", directory->path), false);
	else if (!file_copy_renew(&file->copy) && directory->parsed_for == tree->read_in &&
		 file->globs.ignores_case == tree->settings.ignores_case)
		return;
	if (!file->copy.status.st_mode)
		ignore_settings_read_left_out(&tree->settings, file->copy.path, &left_out);
	parse(file, left_out.length ? &left_out : &file->copy.content, tree);
	directory->parsed_for = tree->read_in;
}

static int compare_directories(const void *left, const void *right)
{
	return strcmp(((const struct directory *)left)->path,
		      ((const struct directory *)right)->path);
}

static const struct directory *directory_at(struct ignores *ignores, const char *path,
					    size_t length, const struct directory *outer)
{
	const struct directory wanted = { .path = must(strndup(path, length)) };
	struct directory **known = tfind(&wanted, &ignores->by_path, compare_directories);
	struct directory *directory = known ? *known : xcalloc(1, sizeof(*directory));

	if (known) {
		free(wanted.path);
	} else {
		*directory = wanted;
		must(tsearch(directory, &ignores->by_path, compare_directories));
		ignores->count++;
	}
	if (directory->checked_in == ignores->round)
		return directory;
	directory->checked_in = ignores->round;
	/* Where the tree cannot be found, what was read last is all there is to go by. */
	if (!ignores->is_lost && length > strlen(ignores->path))
		check_for_nested(directory, ignores->round);
	directory->outer = outer;
	directory->tree = outer ? outer->tree : &ignores->around;
	if (directory->nested && top_length_of(directory->nested) == length) {
		directory->outer = NULL;
		directory->tree = directory->nested;
	}
	if (!ignores->is_lost)
		check_gitignore(directory);
	return directory;
}

static bool is_ignored(const struct directory *directory, const char *path, bool is_directory)
{
	const struct work_tree *tree = directory->tree;
	enum glob_verdict verdict = GLOB_SILENT;
	const char *relative = path;

	for (; directory && !verdict; directory = directory->outer) {
		relative = path + strlen(directory->path);
		verdict = globs_judge(&directory->gitignore.globs, relative, is_directory);
	}
	verdict = verdict ?: globs_judge(&tree->exclude.globs, relative, is_directory);
	verdict = verdict ?: globs_judge(&tree->global.globs, relative, is_directory);
	return verdict == GLOB_MATCHES;
}

static bool is_in_git_directory(const char *path)
{
	for (const char *name = path; (name = strstr(name, ".git")); name++)
		if ((name == path || name[-1] == '/') && path_below(".git", name))
			return true;
	return false;
}

bool ignores_cover(struct ignores *ignores, const char *path, bool is_directory)
{
	AUTO_FREE char *whole = NULL;
	const struct directory *directory;

	if (is_in_git_directory(path))
		return true;
	if (ignores->is_round_due)
		begin_round(ignores);
	if (ignores->count > DIRECTORY_LIMIT)
		forget_directories(ignores);
	whole = xformat("%s%s", ignores->path, path);
	directory = directory_at(ignores, whole, ignores->top_length, NULL);
	for (char *slash = whole + ignores->top_length; (slash = strchr(slash, '/'));) {
		*slash = '\0';
		/* Whoever names an ignored directory wants to hear of it. */
		if ((size_t)(slash - whole) >= strlen(ignores->path) &&
		    is_ignored(directory, whole, true))
			return true;
		*slash++ = '/';
		directory = directory_at(ignores, whole, slash - whole, directory);
	}
	return is_ignored(directory, whole, is_directory);
}
