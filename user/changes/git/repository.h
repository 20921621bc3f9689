/* Running git in a work tree. Root does so as the repository's owner, whose word its config is. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "base/buffer.h"

struct repository {
	char *top;
	uid_t owner; /* whom git is run as; 0 for the caller */
	gid_t group;
};

/* Finds the work tree that a directory is in. False after saying why not. */
bool repository_find(const char *directory, struct repository *repository);
void repository_free(struct repository *repository);

#define AUTO_REPOSITORY __attribute__((cleanup(repository_free)))

/* For root to give itself up for good. False after saying why not. */
bool repository_become_owner(const struct repository *repository);
/* Gives git's exit status. `words` ends with NULL, and `output` may be NULL. */
int repository_git(const struct repository *repository, const char *const *words,
		   struct buffer *output);

#define GIT(repository, output, ...) \
	repository_git(repository, (const char *const[]){ __VA_ARGS__, NULL }, output)

/* To be freed; NULL if the repository's own configuration lacks it. */
char *repository_get(const struct repository *repository, const char *key);
/* The same, from wherever git takes it. */
char *repository_get_effective(const struct repository *repository, const char *key);
/* A NULL value unsets it. Returns an exit status. */
int repository_set(const struct repository *repository, const char *key, const char *value);
