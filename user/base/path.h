/* Paths of any length, and the way from a descriptor back to a path. Errors are -errno. */
#pragma once

#include <sys/types.h>
#include <sys/un.h>

#include "base/buffer.h"

/* openat(2) with O_CLOEXEC that also takes paths longer than PATH_MAX. */
int path_open(int at, const char *path, int flags);

struct fd_link {
	char path[32];
};

/* "/proc/self/fd/N", for calls that take no descriptor. */
struct fd_link path_fd_link(int fd);
/* The absolute path of an open file, to be freed; NULL with errno set. */
char *path_of_fd(int fd);
/* The path from the top, to be freed. No link in it is resolved. */
char *path_absolute(const char *path);
/* What follows `directory` in `path` ("" if they are equal), or NULL if it is not below it. */
const char *path_below(const char *directory, const char *path);
/* Spells names that run from a file upwards, each after a byte of its length, as "/a/b/file". */
void path_append_names(struct buffer *out, const void *names, size_t size);
/* The top of a fresh FUSE mount gets its real inode number only when it is first asked for it. */
void path_settle_inode_number(int fd);
/* The address of a socket in an open directory, whose own path may be too long for one. */
struct sockaddr_un path_socket_address(int directory, const char *name);
/* 1, 0 or -errno. Closes `listed`, which is a directory open for reading, or -errno. */
int path_is_empty(int listed);
/* Writes every byte, or fails. */
int write_all(int fd, const void *bytes, size_t size);
