/* Lists of patterns with the syntax and meaning of .gitignore. Paths are relative to the list. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Zeroed, it is empty. */
struct globs {
	struct glob *items;
	size_t count;
};

enum glob_verdict {
	GLOB_SILENT,
	GLOB_MATCHES,
	GLOB_NEGATED,
};

void globs_add(struct globs *globs, const char *pattern);
/* Takes the content of an ignore file, which it overwrites. */
void globs_add_lines(struct globs *globs, char *text);
/* What the last pattern that fits this very path says. */
enum glob_verdict globs_judge(const struct globs *globs, const char *path, bool is_directory);
/* Whether the path matches, or a directory above it. */
bool globs_cover(const struct globs *globs, const char *path, bool is_directory);
bool globs_may_match_below(const struct globs *globs, const char *directory);
void globs_free(struct globs *globs);
