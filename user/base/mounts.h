/* This process's mount table, and mounts that appear in none. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/buffer.h"

struct mount_entry {
	uint32_t id;
	uint32_t parent_id;
	uint32_t device;  /* the superblock's, encoded as in the kernel */
	const char *root; /* the directory of the file system that is mounted */
	const char *point;
	const char *type;
	const char *source;
	const char *options; /* the file system's own */
};

struct mount_table {
	struct mount_entry *entries;
	size_t count;
	struct buffer text;
};

/* Reads the table into a zeroed struct, unless it was read already. Empty if /proc is missing. */
void mounts_read(struct mount_table *table);
/* Takes the format of /proc/self/mountinfo from table->text. */
void mounts_parse(struct mount_table *table);
void mounts_free(struct mount_table *table);
/* The mount that an absolute path without symbolic links leads into, or NULL. */
const struct mount_entry *mounts_find(const struct mount_table *table, const char *path);
/* Appends the point of each mount that only one of the two tables has, and a NUL after each. */
void mounts_compare(const struct mount_table *old, const struct mount_table *new,
		    struct buffer *points);
/* Whether a path is at or below one of such points. */
bool mounts_affect(const struct buffer *points, const char *path);

/* The top of a file system that takes no source, such as proc, or -1. It takes CAP_SYS_ADMIN. */
int mount_unattached(const char *type);

#define AUTO_MOUNTS __attribute__((cleanup(mounts_free)))
