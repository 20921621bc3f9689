/*
 * --gitignore against `git check-ignore`, in random layouts whose ignore files and settings keep
 * changing. ROOTCACHE_TEST_LAYOUTS and ROOTCACHE_TEST_SEED size and vary it.
 */
#include "unit.h"

#include <argz.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "../tools/tool.h"
#include "base/clock.h"
#include "base/path.h"
#include "changes/commands/ignores.h"

#define PICK(array) ((array)[tool_random(&seed, ARRAY_SIZE(array))])

enum {
	STEPS = 8
};

/* Each makes the work tree "tree" in the current directory, which is also the home. */
static const struct layout {
	const char *script;
	const char *git_directory; /* if only GIT_DIR tells */
} layouts[] = {
	{ "git init -q tree", NULL },
	{ "git init -q --separate-git-dir store tree", NULL },
	{ "git init -q store && mkdir tree && ln -s ../store/.git tree/.git", NULL },
	{ "git init -q main && git -C main commit -qm 1 --allow-empty && "
	  "git -C main worktree add -q ../tree && git -C main config extensions.worktreeConfig true",
	  NULL },
	{ "git init -q first && git -C first commit -qm 1 --allow-empty && "
	  "git clone -q --bare first bare && git -C bare worktree add -q ../tree",
	  NULL },
	{ "git init -q . && echo '*.o' >.gitignore && git init -q first && "
	  "git -C first commit -qm 1 --allow-empty && "
	  "git -c protocol.file.allow=always submodule -q add ./first tree",
	  NULL },
	{ "git init -q --bare store && mkdir tree", "store" },
	{ "git init -q --bare store && git -C store config core.bare false && mkdir tree && "
	  "git -C store config core.worktree ../tree && echo 'gitdir: ../store' >tree/.git",
	  NULL },
	{ "git init -q tree && cd tree && mkdir -p a/b && echo '*.c' >a/b/.gitignore && "
	  "echo 'x' >a/.gitignore && git add . && git commit -qm 1 && git sparse-checkout set c",
	  NULL },
};

static const char *const directories[] = { "", "a/", "a/b/", "c/", "c/D/" };
static const char *const names[] = { "f.c", "F.C", "g.o", "x", "s p" };
static const char *const patterns[] = { "*.c", "*.C", "!f.c", "*.o",   "!*.o", "/x",	 "x",
					"b/",  "!b/", "d/",   "a/*.c", "/g.o", "**/D/x", "s p ",
					"# x", "",    "c/**", "!x",    "b/f.c" };
static const char *const other_files[] = { ".config/git/ignore", "xdg/git/ignore", "mine",
					   "tree/relative" };
static const char *const other_settings[] = { "--global",
					      "--system",
					      "--file ~/included",
					      "--file ~/.config/git/config",
					      "--file ~/xdg/git/config",
					      "--file ~/on-branch",
					      "--local",
					      "--worktree" };
static const char *const excludes_files[] = { "'~/mine'", "~/mine", "relative", "''", "missing" };

static uint64_t seed;
static struct buffer history;

/* Returns its output. git may refuse a step, as it would for anyone. */
static struct buffer shell(const char *format, ...) __attribute__((format(printf, 1, 2)));

static struct buffer shell(const char *format, ...)
{
	struct buffer output = { 0 };
	va_list arguments;

	va_start(arguments, format);

	AUTO_FREE char *script = xvformat(format, arguments);
	AUTO_FREE char *quiet = xformat("exec 2>/dev/null; %s", script);
	FILE *pipe = popen(quiet, "r");

	va_end(arguments);
	buffer_printf(&history, "%s\n", script);
	buffer_read_all(&output, fileno(pipe), SIZE_MAX);
	pclose(pipe);
	return output;
}

#define RUN(...) free(shell(__VA_ARGS__).data)

static void write_patterns(const char *file)
{
	static const char *const ends[] = {
		"\\n", "\\n", "\\n", "\\r\\n", "\\0junk\\n", "\\r\\0\\n"
	};
	AUTO_BUFFER struct buffer text = { 0 };

	buffer_puts(&text, tool_random(&seed, 8) ? "" : "\\357\\273\\277");
	for (unsigned int lines = tool_random(&seed, 4); lines; lines--) {
		buffer_puts(&text, PICK(patterns));
		buffer_puts(&text, PICK(ends));
	}
	RUN("file=%s; mkdir -p \"${file%%/*}\"; printf '%s%s' >\"$file\"", file, text.data,
	    PICK(patterns));
}

/* `git` stands in the work tree, or sometimes in a repository that may be nested there. */
static void change_something(const char *git)
{
	const char *directory = PICK(directories), *setting = PICK(other_settings);
	AUTO_FREE char *gitignore = xformat("tree/%s.gitignore", directory);
	AUTO_FREE char *other = xformat("./%s", PICK(other_files));
	AUTO_FREE char *exclude = NULL;

	if (!tool_random(&seed, 4))
		git = "env -u GIT_DIR -u GIT_WORK_TREE git -C tree/c";
	exclude = xformat(
		"$(%s rev-parse --path-format=absolute --git-common-dir || echo .)/info/exclude",
		git);
	switch (tool_random(&seed, 16)) {
	case 0 ... 3:
		write_patterns(gitignore);
		break;
	case 4 ... 6:
		write_patterns(other);
		break;
	case 7:
		write_patterns(exclude);
		break;
	case 8:
		RUN(tool_random(&seed, 2) ? "rm %s" : "ln -sf ~/mine %s", gitignore);
		break;
	case 9 ... 10:
		RUN("%s config %s core.excludesFile %s", git, setting, PICK(excludes_files));
		break;
	case 11:
		RUN("%s config %s --unset core.excludesFile", git, setting);
		break;
	case 12:
		RUN("%s config core.ignoreCase %u", git, tool_random(&seed, 2));
		break;
	case 13:
		RUN("%s symbolic-ref HEAD refs/heads/%u", git, tool_random(&seed, 2));
		break;
	case 14:
		RUN("env -u GIT_DIR -u GIT_WORK_TREE git init -q tree/c");
		break;
	default:
		RUN(tool_random(&seed, 2) ? "rm -rf tree/c/.git" : "mkdir tree/c/.git");
	}
}

static bool lists(const struct buffer *list, const char *path)
{
	for (const char *item = NULL; (item = argz_next(list->data, list->length, item));)
		if (!strcmp(item, path))
			return true;
	return false;
}

/* Each directory and each name in it, from `top` down. */
static struct buffer paths_below(const char *top)
{
	struct buffer paths = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(directories); i++) {
		const char *rest = directories[i] + strlen(top);

		if (!has_prefix(directories[i], top))
			continue;
		if (*rest)
			buffer_printf(&paths, "%.*s%c", (int)strlen(rest) - 1, rest, 0);
		for (size_t j = 0; j < ARRAY_SIZE(names); j++)
			buffer_printf(&paths, "%s%s%c", rest, names[j], 0);
	}
	return paths;
}

static struct buffer ignored_by(const char *git, const char *top)
{
	AUTO_BUFFER struct buffer paths = paths_below(top);
	AUTO_CLOSE int fd = TRY(open("paths", O_WRONLY | O_CREAT | O_TRUNC, 0600));

	TRY(write_all(fd, paths.data, paths.length));
	return shell("%s check-ignore -z --stdin <paths", git);
}

/* Returns how many paths were ignored. */
static size_t compare(struct ignores *ignores, const char *watched, const char *git)
{
	AUTO_BUFFER struct buffer paths = paths_below("");
	AUTO_BUFFER struct buffer outer = ignored_by(git, "");
	const bool is_nested = !access("tree/c/.git/HEAD", F_OK);
	AUTO_BUFFER struct buffer inner =
		is_nested ? ignored_by("env -u GIT_DIR -u GIT_WORK_TREE git -C tree/c", "c/")
			  : (struct buffer){ 0 };
	size_t count = 0;

	ignores_catch_up(ignores, realtime_ns());
	for (const char *path = NULL; (path = argz_next(paths.data, paths.length, path));) {
		AUTO_FREE char *whole = xformat("tree/%s/", path);
		const bool expected = is_nested && has_prefix(path, "c/")
					      ? lists(&outer, "c") || lists(&inner, path + 2)
					      : lists(&outer, path);

		count += expected;
		/* It calls no directory ignored that has tracked files, as this one may. */
		if (has_prefix(path, watched) && strcmp(path, "a/b") != 0 &&
		    ignores_cover(ignores, path + strlen(watched), !access(whole, F_OK)) !=
			    expected)
			errx(1, "%sgit %s %s", history.data, expected ? "ignores" : "keeps", path);
	}
	return count;
}

static void set_variable(const char *name, const char *home, const char *path)
{
	AUTO_FREE char *value = path ? xformat("%s%s", home, path) : NULL;

	TRY(value ? setenv(name, value, true) : unsetenv(name));
}

static size_t try_layout(const struct layout *layout, const char *home)
{
	const char *watched = tool_random(&seed, 3) ? "" : "a/";
	const char *git = layout->git_directory ? "GIT_DIR=~/store GIT_WORK_TREE=. git -C tree"
						: "git -C tree";
	AUTO_FREE char *path = xformat("tree/%s", watched);
	struct whereabouts place;
	struct ignores *ignores;
	size_t ignored = 0;
	int directory;

	set_variable("HOME", home, "");
	set_variable("GIT_CONFIG_SYSTEM", home, "/system");
	set_variable("XDG_CONFIG_HOME", home, tool_random(&seed, 3) ? NULL : "/xdg");
	RUN("mkdir -p .config/git xdg/git && printf '[user]\\nname=t\\nemail=t@example.org\\n"
	    "[include]\\npath=included\\n[includeIf \"onbranch:1\"]\\npath=~/on-branch\\n' >.gitconfig");
	RUN("(%s) && mkdir -p tree/a/b tree/c/D", layout->script);
	set_variable("GIT_DIR", "", layout->git_directory);
	set_variable("GIT_WORK_TREE", "", layout->git_directory ? "tree" : NULL);
	directory = TRY(open(path, O_PATH));
	whereabouts_begin(&place, directory);
	close(directory);
	ignores = ignores_new(&place, home);
	for (int step = 0; step < STEPS; step++) {
		for (unsigned int i = 1 + tool_random(&seed, 4); i; i--)
			change_something(git);
		ignored += compare(ignores, watched, git);
	}
	ignores_free(ignores);
	whereabouts_free(&place);
	unsetenv("GIT_DIR");
	unsetenv("GIT_WORK_TREE");
	return ignored;
}

static char *enter_scratch(void)
{
	char *home = xstrdup("/tmp/rootcache-ignores.XXXXXX");

	TRY(chdir(mkdtemp(home) ?: ""));
	buffer_free(&history);
	return home;
}

TEST(it_agrees_with_git_in_every_layout_and_after_every_change)
{
	const uint64_t count = tool_number(getenv("ROOTCACHE_TEST_LAYOUTS") ?: "18");
	size_t ignored = 0;

	seed = tool_number(getenv("ROOTCACHE_TEST_SEED") ?: "1");
	for (uint64_t i = 0; i < count; i++) {
		AUTO_FREE char *home = enter_scratch();

		ignored += try_layout(&layouts[i % ARRAY_SIZE(layouts)], home);
		RUN("rm -rf %s", home);
	}
	assert_in_range(ignored, count * STEPS, count * STEPS * 20);
}

static bool covers_now(struct ignores *ignores, const char *path)
{
	ignores_catch_up(ignores, realtime_ns());
	return ignores_cover(ignores, path, false);
}

TEST(it_follows_a_repository_that_appears_or_is_renamed_and_works_without_git)
{
	AUTO_FREE char *home = enter_scratch();
	AUTO_FREE char *usual = xstrdup(getenv("PATH"));
	struct whereabouts place;
	struct ignores *ignores;
	AUTO_CLOSE int directory = -1;

	set_variable("HOME", home, "");
	unsetenv("XDG_CONFIG_HOME");
	RUN("mkdir -p tree/sub && echo above >tree/.gitignore && echo own >tree/sub/.gitignore");
	directory = TRY(open("tree/sub", O_PATH));
	whereabouts_begin(&place, directory);
	ignores = ignores_new(&place, NULL);
	assert_true(covers_now(ignores, "own") && !covers_now(ignores, "above"));
	RUN("git init -q tree");
	assert_true(covers_now(ignores, "above"));
	RUN("mv tree moved && mv moved/sub moved/other && echo new >moved/other/.gitignore");
	assert_true(covers_now(ignores, "new") && !covers_now(ignores, "own"));
	RUN("mkdir -p .config/git moved/.git/info; echo local >moved/.git/info/exclude; "
	    "echo global >.config/git/ignore; echo >>moved/.git/config");
	setenv("PATH", "/nonexistent", true);
	assert_true(covers_now(ignores, "local") && covers_now(ignores, "global"));
	setenv("PATH", usual, true);
	RUN("mkdir far && mv moved far/");
	assert_true(covers_now(ignores, "new") && covers_now(ignores, "above"));
	ignores_free(ignores);
	whereabouts_free(&place);
	RUN("rm -rf %s", home);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_agrees_with_git_in_every_layout_and_after_every_change),
		cmocka_unit_test(
			it_follows_a_repository_that_appears_or_is_renamed_and_works_without_git),
	};

	unsetenv("GIT_CONFIG_GLOBAL");
	unsetenv("GIT_CONFIG_NOSYSTEM");
	unsetenv("GIT_DIR");
	unsetenv("GIT_WORK_TREE");
	unsetenv("GIT_INDEX_FILE");
	return cmocka_run_group_tests(tests, NULL, NULL);
}
