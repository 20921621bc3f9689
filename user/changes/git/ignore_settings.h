/*
 * What git says of the work tree that a directory is in, as far as that bears on what it ignores.
 * Only git knows every layout and every source of its configuration, so it is asked.
 */
#pragma once

#include "changes/git/file_copy.h"
#include "changes/git/repository.h"

struct ignore_settings {
	struct repository repository; /* its `top` is NULL if there is no work tree */
	char *global_file;	      /* core.excludesFile or its default; may be NULL */
	char *exclude_file;	      /* info/exclude; likewise */
	bool ignores_case;
	struct buffer
		left_out; /* the .gitignore files that a sparse checkout has only in its index */
	struct file_copy *sources; /* the files that all this depends on, present or not */
	size_t source_count;
	bool is_broken; /* git cannot read its configuration, so the answers are older */
};

/*
 * For an absolute directory. `origin` is the working directory that GIT_DIR and GIT_WORK_TREE were
 * given in. If it is NULL, they are not used, and only the directory's own .git is looked for.
 */
void ignore_settings_read(struct ignore_settings *settings, const char *directory,
			  const char *origin);
bool ignore_settings_are_stale(struct ignore_settings *settings);
/* Appends the content of a file of `left_out`, if the absolute path is one. */
void ignore_settings_read_left_out(const struct ignore_settings *settings, const char *path,
				   struct buffer *content);
void ignore_settings_free(struct ignore_settings *settings);
