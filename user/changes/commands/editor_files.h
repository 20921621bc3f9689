/* The swap, lock and backup files that editors keep beside a file. */
#pragma once

#include "changes/commands/glob.h"

/* Whether a path is one, and no glob of `includes` is meant for it. */
bool is_unwanted_editor_file(const char *path, const struct globs *includes);
