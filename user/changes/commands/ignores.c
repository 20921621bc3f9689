/* Finding the ignore files that bear on a path, and asking them from the innermost outwards. */
#include "changes/commands/ignores.h"

#include <fcntl.h>
#include <search.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/buffer.h"
#include "base/path.h"
#include "changes/commands/glob.h"

enum {
	FILE_LIMIT = 16 << 20,
	DIRECTORY_LIMIT = 32768
};

struct rules {
	char *directory;	   /* absolute, with a slash at its end */
	const struct rules *outer; /* NULL at the top of a repository */
	struct globs globs;
};

struct ignores {
	char *directory;   /* as in struct rules */
	size_t top_length; /* of its part that is the repository's top */
	void *by_directory;
	size_t count;
};

static bool is_repository(const char *directory, size_t length)
{
	AUTO_FREE char *dot_git = xformat("%.*s.git", (int)length, directory);

	return !access(dot_git, F_OK);
}

struct ignores *ignores_new(const char *directory)
{
	struct ignores *ignores = xcalloc(1, sizeof(*ignores));
	size_t length;

	ignores->directory = xformat("%s/", strcmp(directory, "/") ? directory : "");
	length = strlen(ignores->directory);
	while (length && (ignores->directory[length - 1] != '/' ||
			  !is_repository(ignores->directory, length)))
		length--;
	ignores->top_length = length ?: strlen(ignores->directory);
	return ignores;
}

static void free_rules(void *node)
{
	struct rules *rules = node;

	globs_free(&rules->globs);
	free(rules->directory);
	free(rules);
}

static void forget(struct ignores *ignores)
{
	tdestroy(ignores->by_directory, free_rules);
	ignores->by_directory = NULL;
	ignores->count = 0;
}

void ignores_free(struct ignores *ignores)
{
	if (!ignores)
		return;
	forget(ignores);
	free(ignores->directory);
	free(ignores);
}

static bool names_rules(const char *path)
{
	const char *name = path ? basename(path) : "";

	return !strcmp(name, ".gitignore") || !strcmp(name, "exclude") || !strcmp(name, ".git");
}

void ignores_notice(struct ignores *ignores, const struct change *change)
{
	const bool is_new = change->type == CHANGE_CREATE;

	if ((change->is_directory && !is_new) || names_rules(change->path) ||
	    names_rules(change->from) || ignores->count > DIRECTORY_LIMIT)
		forget(ignores);
}

static void read_file(struct rules *rules, const char *name, int flags)
{
	AUTO_FREE char *path = xformat("%s%s", rules->directory, name);
	AUTO_CLOSE int fd = path_open(AT_FDCWD, path, O_RDONLY | O_NONBLOCK | flags);
	AUTO_BUFFER struct buffer text = { 0 };
	struct stat status;

	if (fd >= 0 && !fstat(fd, &status) && S_ISREG(status.st_mode) &&
	    !buffer_read_all(&text, fd, FILE_LIMIT) && text.length)
		globs_add_lines(&rules->globs, text.data);
}

static int compare_rules(const void *left, const void *right)
{
	return strcmp(((const struct rules *)left)->directory,
		      ((const struct rules *)right)->directory);
}

static const struct rules *rules_of(struct ignores *ignores, const char *path, size_t length,
				    const struct rules *outer)
{
	const struct rules wanted = { .directory = must(strndup(path, length)), .outer = outer };
	struct rules **known = tfind(&wanted, &ignores->by_directory, compare_rules);
	struct rules *rules;

	if (known) {
		free(wanted.directory);
		return *known;
	}
	rules = xcalloc(1, sizeof(*rules));
	*rules = wanted;
	if (is_repository(path, length)) {
		rules->outer = NULL;
		read_file(rules, ".git/info/exclude", 0);
	}
	read_file(rules, ".gitignore", O_NOFOLLOW);
	must(tsearch(rules, &ignores->by_directory, compare_rules));
	ignores->count++;
	return rules;
}

static bool is_ignored(const struct rules *rules, const char *path, bool is_directory)
{
	enum glob_verdict verdict = strcmp(basename(path), ".git") ? GLOB_SILENT : GLOB_MATCHES;

	for (; rules && verdict == GLOB_SILENT; rules = rules->outer)
		verdict = globs_judge(&rules->globs, path + strlen(rules->directory), is_directory);
	return verdict == GLOB_MATCHES;
}

bool ignores_cover(struct ignores *ignores, const char *path, bool is_directory)
{
	AUTO_FREE char *whole = xformat("%s%s", ignores->directory, path);
	const struct rules *rules = rules_of(ignores, whole, ignores->top_length, NULL);

	for (char *slash = whole + ignores->top_length; (slash = strchr(slash, '/'));) {
		*slash = '\0';
		/* Whoever names an ignored directory wants to hear of it. */
		if ((size_t)(slash - whole) >= strlen(ignores->directory) &&
		    is_ignored(rules, whole, true))
			return true;
		*slash++ = '/';
		rules = rules_of(ignores, whole, slash - whole, rules);
	}
	return is_ignored(rules, whole, is_directory);
}
