/* Installing the hook in a repository's configuration, and taking it out. */
#include "changes/git/setup.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/operands.h"
#include "base/text.h"
#include "changes/client/query.h"

#define INSTALLED "rootcache.installed"
#define ADDED_ROOT "rootcache.addedRoot"

enum {
	OUTPUT_LIMIT = 1 << 20,
	GIT_NO_SUCH_KEY = 5 /* from --unset-all */
};

static const struct setting {
	const char *key;
	const char *value; /* NULL for the hook's command */
	const char *backup;
} settings[] = {
	{ "core.fsmonitorHookVersion", "2", "rootcache.formerHookVersion" },
	{ "core.untrackedCache", "true", "rootcache.formerUntrackedCache" },
	{ "core.fsmonitor", NULL, "rootcache.formerFsmonitor" },
};

/* Runs git in a directory, and gives its status. `output` gets what it printed, less a newline. */
static int git(const char *directory, const char *const words[5], char **output)
{
	const char *argv[] = { "git",	 "-C",	   directory, words[0], words[1],
			       words[2], words[3], words[4],  NULL };
	AUTO_BUFFER struct buffer printed = { 0 };
	posix_spawn_file_actions_t actions;
	int ends[2], status;
	pid_t pid;

	if (pipe2(ends, O_CLOEXEC))
		return complain("cannot make a pipe: %m");
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	errno = status = posix_spawnp(&pid, "git", &actions, NULL, (char *const *)argv, environ);
	if (status)
		complain("cannot run git: %m; install it, or put it on the PATH");
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	buffer_read_all(&printed, ends[0], OUTPUT_LIMIT);
	close(ends[0]);
	if (status || waitpid(pid, &status, 0) < 0 || !WIFEXITED(status))
		return EXIT_ERROR;
	if (output && !WEXITSTATUS(status))
		*output = printed.length ? must(strndup(printed.data, printed.length - 1))
					 : xstrdup("");
	return WEXITSTATUS(status);
}

/* To be freed; NULL if the repository's own configuration lacks it. */
static char *get(const char *top, const char *key)
{
	char *value = NULL;

	git(top, (const char *[5]){ "config", "--local", "--get", key }, &value);
	return value;
}

/* A NULL value unsets it. Returns an exit status. */
static int set(const char *top, const char *key, const char *value)
{
	int status = git(top,
			 (const char *[5]){ "config", "--local",
					    value ? "--replace-all" : "--unset-all", key, value },
			 NULL);

	if (!status || (!value && status == GIT_NO_SUCH_KEY))
		return EXIT_OK;
	return complain("%s: git cannot change %s; check that its configuration is writable", top,
			key);
}

static char *find_top(const char *directory)
{
	char *top = NULL;

	git(directory, (const char *[5]){ "rev-parse", "--show-toplevel" }, &top);
	if (!top)
		complain("%s: git finds no working tree there; name a directory in one", directory);
	return top;
}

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

/* Says what stands in the hook's way, if anything. Root gets the tree registered. */
static bool make_ready(const char *top)
{
	AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };
	AUTO_CLOSE int directory = operand_open(top, true);
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	AUTO_CLIENT struct rootcache *client = NULL;
	int result =
		rootcache_connect(NULL, &client) ?: query_changes(client, directory, NULL, &answer);
	int64_t handle;

	if (result == -ENOENT && !client_add(client, directory, "incidental", &handle)) {
		AUTO_FREE char *number = xformat("%" PRId64, handle);

		set(top, ADDED_ROOT, number);
		result = query_changes(client, directory, NULL, &answer);
	}
	if (result)
		complain("warning: %s: %s; until then git looks at every file, as before", top,
			 rootcache_error(client));
	operand_warn_of_mounts(directory, &mounts);
	return !result;
}

static int report(const char *top, bool json, bool is_installed, bool is_active)
{
	AUTO_JSON json_object *object = must(json_object_new_object());
	AUTO_FREE char *safe = text_safe(top);

	json_add_name(object, "path", top);
	json_add_bool(object, "installed", is_installed);
	json_add_bool(object, "active", is_active);
	if (json)
		json_print_line(object);
	else
		printf("%s: the hook is %s\n", safe, is_installed ? "installed" : "not installed");
	return EXIT_OK;
}

int git_install(const char *directory, bool json)
{
	AUTO_FREE char *top = find_top(directory);
	AUTO_FREE char *installed = top ? get(top, INSTALLED) : NULL;
	AUTO_FREE char *command = hook_command();

	if (!top)
		return EXIT_ERROR;
	for (size_t i = 0; !installed && i < ARRAY_SIZE(settings); i++) {
		AUTO_FREE char *former = get(top, settings[i].key);

		if (former && set(top, settings[i].backup, former))
			return EXIT_ERROR;
	}
	if (set(top, INSTALLED, "true"))
		return EXIT_ERROR;
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		if (set(top, settings[i].key, settings[i].value ? settings[i].value : command))
			return EXIT_ERROR;
	return report(top, json, true, make_ready(top));
}

/* The repository's word is not enough: it must be this very tree that has the handle. */
static void remove_added_root(const char *top)
{
	AUTO_FREE char *added = get(top, ADDED_ROOT);
	AUTO_CLOSE int directory = added ? operand_open(top, true) : -1;
	AUTO_CLIENT struct rootcache *client = NULL;
	struct rootcache_answer answer;
	uint64_t handle;
	int result;

	if (directory < 0 || !parse_u64(added, &handle))
		return;
	result = rootcache_connect(NULL, &client) ?: rootcache_which(client, directory, &answer);
	if (!result && answer.handle == (int64_t)handle && answer.root && !strcmp(answer.root, top))
		result = rootcache_remove(client, answer.handle);
	if (result)
		complain("warning: %s stays a root: %s", top, rootcache_error(client));
}

int git_uninstall(const char *directory, bool json)
{
	AUTO_FREE char *top = find_top(directory);
	AUTO_FREE char *installed = top ? get(top, INSTALLED) : NULL;

	if (!top)
		return EXIT_ERROR;
	if (!installed)
		return report(top, json, false, false);
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
		AUTO_FREE char *former = get(top, settings[i].backup);

		if (set(top, settings[i].key, former))
			return EXIT_ERROR;
	}
	remove_added_root(top);
	if (git(top, (const char *[5]){ "config", "--local", "--remove-section", "rootcache" },
		NULL))
		return EXIT_ERROR;
	return report(top, json, false, false);
}
