/* Running git in a work tree. Root does so as the repository's owner, whose word its config is. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "base/buffer.h"

struct repository {
	char *top;
	uid_t owner; /* whom git is run as; 0 for the caller */
	gid_t group;
	char *git_directory; /* NULL to let git find it */
	bool is_plain;	     /* GIT_DIR and its kind are not meant for it */
	bool is_quiet;	     /* git's complaints are dropped */
};

/* For running git in a directory, which stands in for `top`. */
void repository_begin(struct repository *repository, const char *directory);
/* Finds the work tree that a directory is in. False after saying why not. */
bool repository_find(const char *directory, struct repository *repository);
/* The same, after which root gives itself up for good and is the owner. */
bool repository_find_as_owner(const char *directory, struct repository *repository);
void repository_free(struct repository *repository);

#define AUTO_REPOSITORY __attribute__((cleanup(repository_free)))

/* Gives git's exit status. `words` ends with NULL, and `output` may be NULL. */
int repository_git(const struct repository *repository, const char *const *words,
		   struct buffer *output);

#define GIT(repository, output, ...) \
	repository_git(repository, (const char *const[]){ __VA_ARGS__, NULL }, output)

/* What git prints, less the newline, to be freed; NULL if it fails. */
char *repository_ask(const struct repository *repository, const char *const *words);

#define GIT_LINE(repository, ...) \
	repository_ask(repository, (const char *const[]){ __VA_ARGS__, NULL })

/* To be freed; NULL if the repository's own configuration lacks it. */
char *repository_get(const struct repository *repository, const char *key);
/* The same, from wherever git takes it. */
char *repository_get_effective(const struct repository *repository, const char *key);
/* Whether that is a true boolean. */
bool repository_is_set(const struct repository *repository, const char *key);
/* Whether the git on the PATH has a monitor of its own, and so asks on a socket. */
bool repository_has_monitor_socket(const struct repository *repository);
/* A NULL value unsets it. It waits some seconds for another git to unlock the file. Returns an exit
 * status. */
int repository_set(const struct repository *repository, const char *key, const char *value);
