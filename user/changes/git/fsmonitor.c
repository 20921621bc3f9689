/* rootcache fsmonitor: git's hook. Whenever it is in doubt, it tells git to look at everything. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/mounts.h"
#include "base/path.h"
#include "changes/client/query.h"
#include "changes/commands.h"
#include "changes/git/setup.h"

/* Any text that is no token. Without one, git would take the hook for broken. */
#define NO_TOKEN "rootcache:none"

enum {
	PATIENCE_MS = 3000,
	DIRECTORY_LIMIT = 20000, /* beyond it, git's own scan is as quick */
	OPTION_INSTALL = 256,
	OPTION_UNINSTALL
};

/* nftw() passes no context. */
static struct buffer reply;
static size_t directories;

static void add_path(const char *path, const char *suffix)
{
	buffer_puts(&reply, path);
	buffer_append(&reply, suffix, strlen(suffix) + 1);
}

/* git forgets its list of a directory's untracked files only when a name in it has changed. */
static int add_directory(const char *path, const struct stat *status __attribute__((unused)),
			 int kind, struct FTW *where)
{
	if (kind != FTW_D && kind != FTW_DNR)
		return FTW_CONTINUE;
	if (!strcmp(path + where->base, ".git"))
		return FTW_SKIP_SUBTREE;
	add_path(path, "/.gitignore");
	return ++directories > DIRECTORY_LIMIT ? FTW_STOP : FTW_CONTINUE;
}

static bool add_tree(const char *path)
{
	int result = nftw(path, add_directory, 32, FTW_PHYS | FTW_ACTIONRETVAL);
	struct stat status;

	/* It may be gone, but if only a part of it was missed, the list is short. */
	return !result ||
	       (result < 0 && lstat(path, &status) && (errno == ENOENT || errno == ENOTDIR));
}

static bool add_changes(const struct changed_paths *answer)
{
	const char *tree = NULL;

	for (size_t i = 0; i < answer->count; i++) {
		const char *path = answer->paths[i].path;
		const char *inner = strstr(path, "/.git");

		if (path_below(".git", path) || !strcmp(path, ".") ||
		    (tree && path_below(tree, path)))
			continue;
		add_path(path, "");
		/* A repository that comes or goes changes how git shows the directory it is in. */
		if (inner && path_below("/.git", inner)) {
			AUTO_FREE char *repository = must(strndup(path, inner - path));

			add_path(repository, "");
			add_path(repository, "/.gitignore");
		} else if (answer->paths[i].is_tree) {
			tree = path;
			add_path(path, "/");
			if (!add_tree(path))
				return false;
		}
	}
	return true;
}

/* What is mounted within the tree is in no journal of its root. */
static bool has_mounts(int directory)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	AUTO_FREE char *top = path_of_fd(directory);

	mounts_read(&mounts);
	for (size_t i = 0; top && i < mounts.count; i++) {
		const char *rest = path_below(top, mounts.entries[i].point);

		if (rest && *rest && !path_below(".git", rest))
			return true;
	}
	return !top;
}

static int answer_git(const char *version, const char *since)
{
	AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };
	AUTO_CLOSE int directory = path_open(AT_FDCWD, ".", O_PATH);
	AUTO_CLIENT struct rootcache *client = NULL;
	bool has_answer = false;

	if (strcmp(version, "2") != 0)
		return complain(
			"hook version '%s' is not supported; run 'git config core.fsmonitorHookVersion 2'",
			version);
	if (directory >= 0 && !has_mounts(directory) && !rootcache_connect(NULL, &client)) {
		client->timeout_ms = PATIENCE_MS;
		has_answer = !query_changes(client, directory, since, &answer);
	}
	printf("%s%c", has_answer ? answer.token : NO_TOKEN, '\0');
	if (!has_answer || !answer.complete || !add_changes(&answer))
		printf("/%c", '\0');
	else if (reply.length)
		fwrite(reply.data, 1, reply.length, stdout);
	buffer_free(&reply);
	return EXIT_OK;
}

static error_t parse_option(int key, char *text __attribute__((unused)), struct argp_state *state)
{
	int *action = state->input;

	if (key != OPTION_INSTALL && key != OPTION_UNINSTALL)
		return ARGP_ERR_UNKNOWN;
	if (*action && *action != key)
		argp_error(state, "--install and --uninstall undo each other; choose one");
	*action = key;
	return 0;
}

int cmd_fsmonitor(int argc, char **argv)
{
	static const struct argp_option flags[] = {
		{ "install", OPTION_INSTALL, NULL, 0,
		  "Set the repository up to use the hook; as root, also register it if need be",
		  0 },
		{ "uninstall", OPTION_UNINSTALL, NULL, 0, "Undo --install", 0 },
		{ 0 },
	};
	static const struct syntax syntax = {
		.operands = "VERSION TOKEN\n--install [DIR]\n--uninstall [DIR]",
		.summary = "Answer git's fsmonitor hook, version 2, or set a repository up for it.",
		.max_operands = 2,
		.takes_json = true,
		.options = flags,
		.parse_option = parse_option,
	};
	struct args args;
	int action = 0;

	/* Another hook's token may look like an option. */
	if (argc == 3 && !strcmp(argv[1], "2"))
		return answer_git(argv[1], argv[2]);
	args = args_parse(&syntax, argc, argv, &action);
	if (action ? args.count > 1 : args.count != 2)
		return complain(
			"fsmonitor takes git's VERSION and TOKEN, or --install or --uninstall with at most a directory; see 'rootcache fsmonitor --help'");
	if (!action)
		return answer_git(args.operands[0], args.operands[1]);
	return (action == OPTION_INSTALL ? git_install : git_uninstall)(
		args.count ? args.operands[0] : ".", args.json);
}
