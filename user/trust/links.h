/* Opening paths so that root is never led by a symbolic link that another user made. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <sys/types.h>

#define EFOREIGN_LINK EXDEV
#define FOREIGN_LINK_ADVICE \
	"leads through a symbolic link of another user, which root does not follow; give the real path"

/* open(2) for a path of any length. Returns a descriptor or -errno, which may be -EFOREIGN_LINK. */
int links_open(const char *path, int flags);
/* The same with O_PATH, making the directories that are missing. */
int links_make_directories(const char *path, mode_t mode);
/* Both, by `mode`. `is_exposed` tells whether another user can write to a directory on the way. */
int links_walk(const char *path, mode_t mode, bool *is_exposed);
