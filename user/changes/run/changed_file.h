/*
 * The file that tells a run what has changed. It has a real name: a descriptor is closed by
 * programs between here and its reader, and /proc is shut once the caller of sudo is the reader.
 */
#pragma once

#include "base/buffer.h"

/* Zeroed, there is none. */
struct changed_file {
	char *path;
	char *directory_path;
	int directory;
};

/* Gives it a new path, and removes what had the last. These two return 0 or -errno. */
int changed_file_begin(struct changed_file *file);
/* A reader sees all of the old list or all of the new. */
int changed_file_write(const struct changed_file *file, const struct buffer *list);
/* Safe in a signal handler. */
void changed_file_remove(const struct changed_file *file);
void changed_file_end(struct changed_file *file);
