/* The roots whose directories the HTTP process may be told, and its way of asking. */
#pragma once

#include <errno.h>

#include "roots/registry.h"

/*
 * The root whose handle is the request's "root"; or NULL, with request->error set. A user could
 * otherwise publish closed directories by registering their own around them, and so could a
 * passing `hot /`.
 */
static inline const struct root *shown_root(const struct host *host, struct request *request)
{
	const int64_t handle = json_get_int(request->body, "root", 0);
	const struct root *root =
		handle == (uint32_t)handle ? registry_find(host->registry, handle) : NULL;

	if (!request->is_observer || !host->shows_directories)
		error_describe(&request->error, EACCES,
			       "directories are shown only if the daemon has --show-directories");
	else if (!root)
		error_describe(&request->error, ENOENT, "there is no such root; choose another");
	else if (root->user || !(root->permanent || root->rule))
		error_describe(
			&request->error, EPERM,
			"directories are shown only in roots that root has added, or a rule has");
	else
		return root;
	return NULL;
}

/* The HTTP process has one connection, which must stay free for /metrics. */
static inline int shown_not_yet(struct request *request)
{
	return fail(&request->error, EINPROGRESS, "it is not ready; ask again");
}
