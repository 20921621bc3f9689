/* What git is told about the work tree that is the current directory. */
#pragma once

#include "client/client.h"

/*
 * Appends a new token and the paths that have changed since the last, each with its NUL. A token
 * counts only in the era that it was given in. The hook's is 0.
 */
void answer_git(const char *since, uint64_t era, struct buffer *out);
/* The same where nothing is known for sure. */
void answer_everything(struct buffer *out);
/* As rootcache_connect(), for requests that git is waiting for. */
int answer_connect(struct rootcache **client);
/* What is mounted within the tree is in no journal of its root. */
bool answer_has_mounts(int directory);
