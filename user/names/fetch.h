/* What the two commands share: a directory, and the cached names below it. */
#pragma once

#include <sys/stat.h>

#include "client/client.h"

struct scope {
	struct rootcache *client;
	int fd;	    /* -1: every root */
	char *path; /* absolute, with no slash at its end */
};

/* Connects, and opens `directory` unless it is NULL. False after printing why not. */
bool scope_open(struct scope *scope, const char *directory);
void scope_close(struct scope *scope);
/* A path from a reply as an absolute one, to be freed. */
char *scope_absolute(const struct scope *scope, const char *path);
/* lstat(2) of a path from a reply, of any length. */
bool scope_stat(const struct scope *scope, const char *path, struct stat *status);

/* Sends `request`, which it frees, page by page, and appends each reply's names to `entries`. */
int scope_fetch(const struct scope *scope, json_object *request, json_object *entries);

/* Orders a JSON array of objects by their "path". */
int by_path(const void *a, const void *b);

#define AUTO_SCOPE __attribute__((cleanup(scope_close)))
