/* An ignore file, after a first line that is a path: the ways of asking agree with each other. */
#include "base/buffer.h"
#include "changes/commands/glob.h"
#include "fuzz.h"

static bool is_path(const char *path)
{
	return *path && *path != '/' && !strstr(path, "//") && path[strlen(path) - 1] != '/';
}

static void check_agreement(const struct globs *globs, char *path)
{
	const bool matches = globs_judge(globs, path, false) == GLOB_MATCHES;
	const bool is_covered = globs_cover(globs, path, false);
	char *slash = strrchr(path, '/');

	assert(is_covered || !matches);
	if (!slash)
		return;
	*slash = '\0';
	assert(!matches || globs_may_match_below(globs, path));
	assert(is_covered == (matches || globs_cover(globs, path, true)));
	*slash = '/';
}

/* With every byte escaped, a path is a pattern for itself. */
static void check_literal(const char *path)
{
	AUTO_BUFFER struct buffer pattern = { 0 };
	struct globs globs = { 0 };

	buffer_puts(&pattern, "/");
	for (const char *at = path; *at; at++)
		buffer_printf(&pattern, *at == '/' ? "%c" : "\\%c", *at);
	globs_add(&globs, pattern.data);
	assert(globs_judge(&globs, path, false) == GLOB_MATCHES);
	globs_free(&globs);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_FREE char *text = text_of(data, size);
	char *lines = text, *path = strsep(&lines, "\n");
	struct globs globs = { 0 };

	if (lines)
		globs_add_lines(&globs, (const char *)data + (lines - text), size - (lines - text));
	if (is_path(path) && strlen(path) < 256) {
		check_agreement(&globs, path);
		check_literal(path);
	}
	globs_free(&globs);
	return 0;
}
