/* `hot --since`: what to ask the record for, and the live tree of its answers. */
#pragma once

#include "profile/client/recorded.h"
#include "profile/views/browser.h"

/* The options, as they were written; each may be NULL but the first. */
struct look_back_options {
	const char *since;
	const char *until;
	const char *cgroup;
};

/* False after complaining. It is to be freed in any case. */
bool look_back_prepare(struct look_back *asked, const char *operand,
		       const struct look_back_options *options);
void look_back_free(struct look_back *asked);
/* Until it is told to quit, on an open screen. Without an end, the report follows the present. */
void look_back_browse(struct rootcache *client, struct look_back *asked, struct browser *browser);
