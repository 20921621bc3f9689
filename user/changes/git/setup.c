/* Installing the hook in a repository's configuration, and taking it out. */
#include "changes/git/setup.h"

#include <argz.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/operands.h"
#include "base/text.h"
#include "changes/client/query.h"
#include "changes/git/repository.h"

#define INSTALLED "rootcache.installed"
#define ADDED_ROOT "rootcache.addedRoot" /* once for each work tree that was registered */

static const struct setting {
	const char *key;
	const char *value; /* NULL for the hook's command */
	const char *backup;
} settings[] = {
	{ "core.fsmonitorHookVersion", "2", "rootcache.formerHookVersion" },
	{ "core.untrackedCache", "true", "rootcache.formerUntrackedCache" },
	{ "core.fsmonitor", NULL, "rootcache.formerFsmonitor" },
};

static void append_quoted(struct buffer *out, const char *word)
{
	buffer_puts(out, "'");
	for (; *word; word++)
		if (*word == '\'')
			buffer_puts(out, "'\\''");
		else
			buffer_append(out, word, 1);
	buffer_puts(out, "' ");
}

/* git hands this to a shell. It names the instance, so that it works from any environment. */
static char *hook_command(void)
{
	const char *given = getenv("ROOTCACHE_HOME");
	AUTO_FREE char *home = given && *given ? realpath(given, NULL) : NULL;
	AUTO_FREE char *program = realpath("/proc/self/exe", NULL);
	struct buffer command = { 0 };

	if (given && *given) {
		buffer_puts(&command, "ROOTCACHE_HOME=");
		append_quoted(&command, home ? home : given);
	}
	buffer_puts(&command, "exec ");
	append_quoted(&command, program ? program : "rootcache");
	buffer_puts(&command, "fsmonitor");
	return buffer_take(&command);
}

bool git_is_our_hook(const char *command)
{
	return command && strstr(command, "rootcache") && strstr(command, " fsmonitor");
}

char *git_installed_hook(const struct repository *repository)
{
	AUTO_FREE char *command = repository_get(repository, "core.fsmonitor");
	AUTO_FREE char *installed = repository_get(repository, INSTALLED);

	if (command && strstr(command, "rootcache"))
		return xstrdup(command);
	return installed && command && !strcmp(command, "true") ? hook_command() : NULL;
}

/* The configuration of one work tree, or of the user, may overrule the repository's. */
static bool git_calls_hook(const struct repository *repository)
{
	AUTO_FREE char *command = repository_get_effective(repository, "core.fsmonitor");

	return git_is_our_hook(command);
}

/* Newer gits use no monitor on a network file system, and say so only when told to start with it.
 */
static bool git_accepts_monitor(const struct repository *repository)
{
	if (!GIT(repository, NULL, "update-index", "--fsmonitor"))
		return true;
	complain("warning: %s: for that reason git does not use the hook, and looks at every file",
		 repository->top);
	return false;
}

/* Registers the tree unless it is in a root that lasts. Says what stands in the hook's way. */
static bool make_ready(const struct repository *repository)
{
	AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };
	AUTO_CLOSE int directory = operand_open(repository->top, true);
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	AUTO_CLIENT struct rootcache *client = NULL;
	int result = rootcache_connect(NULL, &client)
			     ?: query_changes(client, directory, NULL, 0, &answer);
	int64_t handle;

	if (result == -ENOENT || result == -EACCES || answer.is_root_temporary) {
		changed_paths_free(&answer);
		result = client_add(client, directory, "incidental", &handle);
		if (!result) {
			AUTO_FREE char *number = xformat("%" PRId64, handle);

			GIT(repository, NULL, "config", "--local", "--add", ADDED_ROOT, number);
		}
		/* To a user who may register nothing, the first refusal says more. */
		if (!result || result == -EPERM)
			result = query_changes(client, directory, NULL, 0, &answer);
	}
	if (result || answer.is_root_temporary)
		complain(
			"warning: %s: %s; until then git looks at every file, as before",
			repository->top,
			result ? rootcache_error(client)
			       : "its root lasts only as long as a watch; ask root to 'rootcache add' it");
	operand_warn_of_mounts(directory, &mounts);
	return !result && !answer.is_root_temporary;
}

json_object *git_describe(const char *top, bool is_installed, bool is_active)
{
	json_object *object = must(json_object_new_object());

	json_add_name(object, "path", top);
	json_add_bool(object, "installed", is_installed);
	json_add_bool(object, "active", is_active);
	return object;
}

static void say(const char *top, bool is_installed)
{
	AUTO_FREE char *safe = text_safe(top);

	printf("%s: the hook is %s\n", safe, is_installed ? "installed" : "not installed");
}

static int configure(const struct repository *repository)
{
	AUTO_FREE char *installed = repository_get(repository, INSTALLED);
	AUTO_FREE char *command = hook_command();

	for (size_t i = 0; !installed && i < ARRAY_SIZE(settings); i++) {
		AUTO_FREE char *former = repository_get(repository, settings[i].key);

		if (former && repository_set(repository, settings[i].backup, former))
			return EXIT_ERROR;
	}
	if (repository_set(repository, INSTALLED, "true"))
		return EXIT_ERROR;
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		if (repository_set(repository, settings[i].key, settings[i].value ?: command))
			return EXIT_ERROR;
	return EXIT_OK;
}

int git_install(const char *directory, bool json)
{
	AUTO_REPOSITORY struct repository repository = { 0 };
	AUTO_JSON json_object *report = NULL;
	bool is_called;

	if (!repository_find(directory, &repository) || configure(&repository))
		return EXIT_ERROR;
	is_called = git_calls_hook(&repository);
	if (!is_called)
		complain(
			"warning: %s: another core.fsmonitor overrules the hook; see 'git config --show-origin core.fsmonitor'",
			repository.top);
	report = git_describe(repository.top, true,
			      make_ready(&repository) && is_called &&
				      git_accepts_monitor(&repository));
	if (json)
		json_print_line(report);
	else
		say(repository.top, true);
	return EXIT_OK;
}

static bool lists(const struct buffer *list, const char *text)
{
	for (const char *item = NULL; (item = argz_next(list->data, list->length, item));)
		if (!strcmp(item, text))
			return true;
	return false;
}

/* This one first, and each with its NUL. They share one configuration. */
static void list_work_trees(const struct repository *repository, struct buffer *trees)
{
	static const char label[] = "worktree ";
	AUTO_BUFFER struct buffer printed = { 0 };

	buffer_append(trees, repository->top, strlen(repository->top) + 1);
	GIT(repository, &printed, "worktree", "list", "--porcelain", "-z");
	for (const char *line = NULL; (line = argz_next(printed.data, printed.length, line));) {
		const char *tree =
			strncmp(line, label, strlen(label)) ? NULL : line + strlen(label);
		AUTO_FREE char *dot_git = tree ? xformat("%s/.git", tree) : NULL;

		if (tree && !lists(trees, tree) && !access(dot_git, F_OK))
			buffer_append(trees, tree, strlen(tree) + 1);
	}
}

/* The repository's word is not enough: the handle must be that of a work tree, or of nothing. */
static bool remove_added_roots(const struct repository *repository, const struct buffer *trees)
{
	AUTO_BUFFER struct buffer added = { 0 };
	AUTO_CLIENT struct rootcache *client = NULL;
	AUTO_JSON json_object *reply = NULL;
	json_object *roots;
	int result;

	if (GIT(repository, &added, "config", "--local", "-z", "--get-all", ADDED_ROOT))
		return true;
	result = rootcache_connect(NULL, &client)
			 ?: client_call(client, client_request("list"), NULL, 0, &reply);
	roots = json_get(reply, "roots", json_type_array);
	for (size_t i = 0; !result && roots && i < json_object_array_length(roots); i++) {
		json_object *root = json_object_array_get_idx(roots, i);
		const int64_t handle = json_get_int(root, "handle", 0);
		AUTO_FREE char *number = xformat("%" PRId64, handle);
		AUTO_FREE char *path = json_get_name(root, "path");

		if (lists(&added, number) &&
		    (lists(trees, path) || !strcmp(json_get_text(root, "state"), "deleted")))
			result = rootcache_remove(client, handle);
	}
	if (result)
		complain(
			"warning: %s: what --install registered stays a root until --uninstall is repeated: %s",
			repository->top, rootcache_error(client));
	return !result;
}

static int unconfigure(const struct repository *repository)
{
	AUTO_FREE char *installed = repository_get(repository, INSTALLED);

	for (size_t i = 0; installed && i < ARRAY_SIZE(settings); i++) {
		AUTO_FREE char *former = repository_get(repository, settings[i].backup);

		if (repository_set(repository, settings[i].key, former))
			return EXIT_ERROR;
	}
	if (installed && repository_set(repository, INSTALLED, NULL))
		return EXIT_ERROR;
	for (size_t i = 0; installed && i < ARRAY_SIZE(settings); i++)
		if (repository_set(repository, settings[i].backup, NULL))
			return EXIT_ERROR;
	return EXIT_OK;
}

int git_uninstall(const char *directory, bool json)
{
	AUTO_REPOSITORY struct repository repository = { 0 };
	AUTO_BUFFER struct buffer trees = { 0 };
	AUTO_JSON json_object *report = NULL;
	bool is_called, leaves_roots;

	if (!repository_find(directory, &repository) || unconfigure(&repository))
		return EXIT_ERROR;
	list_work_trees(&repository, &trees);
	leaves_roots = !remove_added_roots(&repository, &trees);
	if (!leaves_roots && repository_set(&repository, ADDED_ROOT, NULL))
		return EXIT_ERROR;
	is_called = git_calls_hook(&repository);
	if (is_called)
		complain(
			"warning: %s: a core.fsmonitor that --install did not set calls the hook; see 'git config --show-origin core.fsmonitor'",
			repository.top);
	report = git_describe(repository.top, is_called, false);
	json_add_bool(report, "roots_left", leaves_roots);
	if (json)
		json_print_line(report);
	for (const char *tree = NULL; !json && (tree = argz_next(trees.data, trees.length, tree));)
		say(tree, is_called);
	return EXIT_OK;
}
