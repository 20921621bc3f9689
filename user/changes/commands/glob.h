/* Lists of patterns with the syntax and meaning of .gitignore. Paths are relative to the list. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Zeroed, it is empty. */
struct globs {
	struct glob *items;
	size_t count;
	bool ignores_case;
};

enum glob_verdict {
	GLOB_SILENT,
	GLOB_MATCHES,
	GLOB_NEGATED,
};

void globs_add(struct globs *globs, const char *pattern);
/* Takes the content of an ignore file. */
void globs_add_lines(struct globs *globs, const char *text, size_t size);
/* What the last pattern that fits this very path says. */
enum glob_verdict globs_judge(const struct globs *globs, const char *path, bool is_directory);
/* Whether the path matches, or a directory above it. */
bool globs_cover(const struct globs *globs, const char *path, bool is_directory);
bool globs_may_match_below(const struct globs *globs, const char *directory);
/* Whether one pattern matches the first of these files and neither of the others. */
bool globs_tell_apart(const struct globs *globs, const char *path, const char *other,
		      const char *third);
void globs_free(struct globs *globs);
