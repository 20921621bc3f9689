/* Giving up what is no longer needed. docs/install.md gives the reason for each capability. */
#pragma once

#include <stdbool.h>

#include "base/error.h"

struct privilege_needs {
	bool administers; /* fanotify marks on whole file systems, or unmounting its own pins */
	bool restarts_web;
	bool writes_foreign_home;
};

int privilege_keep_only(struct privilege_needs needs, struct error *error);
/* Becomes the HTTP process's own user, or else nobody, with no capability and no way back. */
int privilege_drop_all(struct error *error);
