/*
 * What `watch --heartbeat` does for a mount that takes it as its lease: it describes its directory,
 * and on request tells what changed since an earlier lease. Other input is left unread.
 */
#pragma once

#include "changes/client/query.h"
#include "changes/commands/target.h"

struct lessor {
	struct target *target; /* NULL unless one whole tree is watched */
	int input;	       /* to wait for; -1 if no request can come */
	struct buffer request;
	struct rootcache *client; /* once a mount has asked */
	char *token;
	bool has_described;
};

void lessor_begin(struct lessor *lessor, const struct targets *targets, bool may_read_input);
void lessor_end(struct lessor *lessor);
/* Call it just before asking for the sync that a heartbeat follows. */
void lessor_take_token(struct lessor *lessor);
void lessor_print_heartbeat(struct lessor *lessor, struct buffer *out);
/* Call it when `input` is readable. */
void lessor_answer(struct lessor *lessor, struct buffer *out);
