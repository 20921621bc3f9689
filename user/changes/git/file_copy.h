/* What a file held when it was last looked at, and a cheap way to learn whether it still does. */
#pragma once

#include <stdbool.h>
#include <sys/stat.h>

#include "base/buffer.h"

struct file_copy {
	char *path;
	bool follows_links;
	struct stat status;    /* zeroed if there is no such file */
	bool is_young;	       /* another change might leave its times as they are */
	struct buffer content; /* empty unless it is a regular file that can be read */
};

/* It takes over `path`, and reads the file. */
void file_copy_begin(struct file_copy *copy, char *path, bool follows_links);
/* Returns whether its content has changed, or what kind of file it is. */
bool file_copy_renew(struct file_copy *copy);
void file_copy_free(struct file_copy *copy);
