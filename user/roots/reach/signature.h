/* Recognising a directory across restarts and mounts, when its kernel key means nothing. */
#pragma once

#include "base/mounts.h"
#include "kernel/kernel.h"

/* What tells a directory from every other after a restart or a new mount. */
struct signature {
	uint32_t magic;
	uint32_t generation;
	uint64_t inode;
	uint64_t volume;
	uint64_t birth_ns; /* 0 if the file system keeps none */
	char *filesystem;  /* its UUID, or else its type and source */
	int file_handle_type;
	struct buffer file_handle; /* empty if the file system gives none */
};

/* Replaces `signature` with that of an open directory. `mounts` is read if it is needed. */
void signature_take(int fd, const struct identity *identity, struct mount_table *mounts,
		    struct signature *signature);
/* Without lasting keys, a match counts only if the paths are equal too. */
bool signature_matches(const struct signature *stored, const struct signature *found);
/* How a file system without lasting keys is known; to be freed. */
char *signature_name_of_mount(const struct mount_entry *mount);
void signature_free(struct signature *signature);
