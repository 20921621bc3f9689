/* Asking git where its ignore files are, and noting each file whose change could alter the answer.
 */
#include "changes/git/ignore_settings.h"

#include <argz.h>
#include <string.h>

#include "base/alloc.h"
#include "base/error.h"
#include "base/path.h"
#include "base/text.h"
#include "process/command.h"

enum {
	MOST_READINGS = 4
};

/* NULL or empty stay NULL. */
static char *resolve(const char *directory, const char *path)
{
	if (!path || !*path)
		return NULL;
	return *path == '/' ? xstrdup(path) : xformat("%s/%s", directory, path);
}

static void depend_on(struct ignore_settings *settings, const char *directory, const char *name)
{
	char *path = directory ? resolve(directory, name) : NULL;

	for (size_t i = 0; path && i < settings->source_count; i++) {
		if (!strcmp(settings->sources[i].path, path)) {
			free(path);
			return;
		}
	}
	if (!path)
		return;
	settings->sources = xreallocarray(settings->sources, settings->source_count + 1,
					  sizeof(*settings->sources));
	file_copy_begin(&settings->sources[settings->source_count++], path, true);
}

/* What makes it a repository, and its configuration. That can depend on the branch. */
static void depend_on_git_directory(struct ignore_settings *settings, const char *directory)
{
	static const char *const names[] = { "HEAD",	  "objects", "refs",
					     "commondir", "config",  "config.worktree" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		depend_on(settings, directory, names[i]);
}

/* Returns the nearest directory with a .git, or NULL. */
static char *depend_on_search(struct ignore_settings *settings, const char *directory,
			      bool goes_upwards)
{
	AUTO_FREE char *above = xstrdup(strcmp(directory, "/") ? directory : "");
	char *nearest = NULL, *end = strchr(above, '\0');

	for (; end; end = goes_upwards ? strrchr(above, '/') : NULL) {
		*end = '\0';

		AUTO_FREE char *dot_git = xformat("%s/.git", above);

		depend_on(settings, "", dot_git);
		if (access(dot_git, F_OK))
			continue;
		depend_on_git_directory(settings, dot_git);
		nearest = nearest ?: xstrdup(*above ? above : "/");
	}
	return nearest;
}

static char *ask_for_path(const struct repository *repository, const char *const *words)
{
	AUTO_FREE char *line = repository_ask(repository, words);

	return resolve(repository->top, line);
}

#define ASK_FOR_PATH(repository, ...) \
	ask_for_path(repository, (const char *const[]){ __VA_ARGS__, NULL })

/* Root runs git as the repository's owner, whose home that then is. */
static char *user_folder(const struct repository *repository, const char *home)
{
	const char *chosen = repository->owner ? NULL : getenv("XDG_CONFIG_HOME");

	if (chosen && *chosen)
		return xformat("%s/git", chosen);
	return home ? xformat("%s/.config/git", home) : NULL;
}

/* Each setting follows the file that it is from. A file with none, or a missing one, is not named.
 */
static void depend_on_configuration(struct ignore_settings *settings, const char *home,
				    const char *folder)
{
	const struct repository *repository = &settings->repository;
	AUTO_BUFFER struct buffer list = { 0 };
	const char *origin, *setting = NULL;

	depend_on(settings, home, ".gitconfig");
	depend_on(settings, folder, "config");
	depend_on(settings, repository->top, getenv("GIT_CONFIG_GLOBAL"));
	depend_on(settings, repository->top, getenv("GIT_CONFIG_SYSTEM") ?: "/etc/gitconfig");
	GIT(repository, &list, "config", "--list", "--show-origin", "-z");
	while ((origin = argz_next(list.data, list.length, setting)) &&
	       (setting = argz_next(list.data, list.length, origin))) {
		AUTO_FREE char *file = has_prefix(origin, "file:")
					       ? resolve(repository->top, origin + strlen("file:"))
					       : NULL;
		const char *included =
			has_prefix(setting, "include") ? strstr(setting, ".path\n") : NULL;

		depend_on(settings, "", file);
		if (!included)
			continue;
		included += strlen(".path\n");
		if (file)
			*strrchr(file, '/') = '\0';
		if (has_prefix(included, "~/"))
			depend_on(settings, home, included + strlen("~/"));
		else
			depend_on(settings, file ?: "", included);
	}
}

static void list_left_out(struct ignore_settings *settings, const char *git_directory)
{
	AUTO_BUFFER struct buffer list = { 0 };

	depend_on(settings, git_directory, "index");
	GIT(&settings->repository, &list, "-c", "core.fsmonitor=false", "ls-files", "-t", "-z",
	    ":(glob)**/.gitignore");
	for (const char *line = NULL; (line = argz_next(list.data, list.length, line));)
		if (has_prefix(line, "S "))
			buffer_append(&settings->left_out, line + 2, strlen(line + 2) + 1);
}

static void ask_about_work_tree(struct ignore_settings *settings, const char *git_directory)
{
	const struct repository *repository = &settings->repository;
	AUTO_FREE char *common = ASK_FOR_PATH(repository, "rev-parse", "--git-common-dir");
	AUTO_FREE char *home =
		ASK_FOR_PATH(repository, "config", "--type=path", "--default=~", "--get", "x.home");
	AUTO_FREE char *folder = user_folder(repository, home);
	AUTO_FREE char *chosen = NULL;

	depend_on_git_directory(settings, git_directory);
	depend_on_git_directory(settings, common);
	depend_on_configuration(settings, home, folder);
	chosen = GIT_LINE(repository, "config", "--type=path", "--get", "core.excludesFile");
	settings->global_file = chosen	 ? resolve(repository->top, chosen)
				: folder ? resolve(folder, "ignore")
					 : NULL;
	settings->exclude_file = common ? resolve(common, "info/exclude") : NULL;
	settings->ignores_case = repository_is_set(repository, "core.ignoreCase");
	if (repository_is_set(repository, "core.sparseCheckout"))
		list_left_out(settings, git_directory);
}

/* False unless git, when started in `start`, has a work tree around the directory. */
static bool ask_git(struct ignore_settings *settings, const char *directory, const char *start,
		    bool uses_environment)
{
	struct repository *repository = &settings->repository;
	AUTO_FREE char *git_directory = NULL;
	char *top;

	*repository = (struct repository){ .is_quiet = true, .is_plain = !uses_environment };
	repository_begin(repository, start);
	git_directory = ASK_FOR_PATH(repository, "rev-parse", "--absolute-git-dir");
	top = git_directory ? ASK_FOR_PATH(repository, "rev-parse", "--show-toplevel") : NULL;
	free(repository->top);
	repository->top = top;
	if (top && path_below(top, directory)) {
		repository->git_directory = xstrdup(git_directory);
		ask_about_work_tree(settings, git_directory);
		return true;
	}
	depend_on_git_directory(settings, git_directory);
	repository_free(repository);
	*repository = (struct repository){ 0 };
	return false;
}

/* git is not installed, or trusts no repository of another user's. The usual layout is assumed. */
static void do_without_git(struct ignore_settings *settings, const char *top, bool has_git)
{
	AUTO_FREE char *dot_git = resolve(top, ".git");
	AUTO_FREE char *folder = user_folder(&settings->repository, getenv("HOME"));
	struct stat status;

	if (stat(dot_git, &status) || (has_git && status.st_uid == geteuid()))
		return;
	settings->repository.top = xstrdup(top);
	settings->global_file = folder ? resolve(folder, "ignore") : NULL;
	settings->exclude_file = resolve(dot_git, "info/exclude");
}

static void forget_answers(struct ignore_settings *settings)
{
	repository_free(&settings->repository);
	free(settings->global_file);
	free(settings->exclude_file);
	buffer_free(&settings->left_out);
	*settings = (struct ignore_settings){ .sources = settings->sources,
					      .source_count = settings->source_count };
}

/* This needs no repository, and fails only for bad syntax or a bad value. */
static bool has_broken_configuration(const char *start, bool uses_environment)
{
	AUTO_REPOSITORY struct repository repository = { .is_quiet = true,
							 .is_plain = !uses_environment };

	repository_begin(&repository, start);
	return GIT(&repository, NULL, "var", "GIT_PAGER") && !access(start, X_OK);
}

static void read_once(struct ignore_settings *settings, const char *directory, const char *origin)
{
	AUTO_FREE char *nearest = depend_on_search(settings, directory, origin);
	const bool is_told = origin && (getenv("GIT_DIR") || getenv("GIT_WORK_TREE"));
	const bool has_git = (nearest || is_told) && command_exists("git");
	const bool is_answered =
		has_git && ((is_told && ask_git(settings, directory, origin, true)) ||
			    (nearest && ask_git(settings, directory, directory, false)));

	/* Afterwards, since it may have broken between two questions. */
	settings->is_broken =
		has_git && has_broken_configuration(is_told ? origin : directory, is_told);
	if (nearest && !is_answered)
		do_without_git(settings, nearest, has_git && !settings->is_broken);
}

/* A source is known only once git has read it. If it is young, it may have changed in between. */
static bool has_young_source(const struct ignore_settings *settings, size_t first)
{
	for (size_t i = first; i < settings->source_count; i++)
		if (settings->sources[i].is_young)
			return true;
	return false;
}

void ignore_settings_read(struct ignore_settings *settings, const char *directory,
			  const char *origin)
{
	struct ignore_settings last = *settings;
	size_t known;
	int readings = 0;

	*settings = (struct ignore_settings){ .sources = last.sources,
					      .source_count = last.source_count };
	free(depend_on_search(settings, directory, origin));
	do {
		known = settings->source_count;
		forget_answers(settings);
		read_once(settings, directory, origin);
	} while (has_young_source(settings, known) && ++readings < MOST_READINGS);
	if (settings->is_broken && !last.is_broken)
		complain(
			"warning: %s: git cannot read its configuration, so %s; 'git status' there says why",
			directory,
			last.repository.top ? "what it last said of its ignore files holds"
					    : "only the usual ignore files are read");
	if (settings->is_broken && last.repository.top) {
		last.sources = settings->sources;
		last.source_count = settings->source_count;
		last.is_broken = true;
		forget_answers(settings);
		*settings = last;
	} else {
		forget_answers(&last);
	}
}

bool ignore_settings_are_stale(struct ignore_settings *settings)
{
	/* The file at fault may be one that git has never named. */
	bool has_changed = settings->is_broken;

	for (size_t i = 0; i < settings->source_count; i++)
		has_changed |= file_copy_renew(&settings->sources[i]);
	return has_changed;
}

void ignore_settings_read_left_out(const struct ignore_settings *settings, const char *path,
				   struct buffer *content)
{
	const struct buffer *list = &settings->left_out;

	for (const char *name = NULL; (name = argz_next(list->data, list->length, name));) {
		if (strcmp(name, path_below(settings->repository.top, path) ?: "") != 0)
			continue;

		AUTO_FREE char *object = xformat(":0:%s", name);

		GIT(&settings->repository, content, "-c", "core.fsmonitor=false", "cat-file",
		    "blob", object);
	}
}

void ignore_settings_free(struct ignore_settings *settings)
{
	forget_answers(settings);
	while (settings->source_count)
		file_copy_free(&settings->sources[--settings->source_count]);
	free(settings->sources);
	settings->sources = NULL;
}
