/* A running `rootcache watch`. */
#pragma once

#include "changes/commands/print.h"
#include "changes/commands/target.h"

struct watcher {
	struct filter filter;
	struct style style;
	struct targets targets;
	struct runner runner;
	bool once;
	int64_t timeout_ns;   /* 0 for none */
	int64_t heartbeat_ns; /* likewise */
};

/* Opens the operands, says "ready" and follows them to the end. Returns the exit status. */
int watcher_follow(struct watcher *watcher, char *const *operands, int count);
