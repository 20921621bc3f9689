/* Which changes start the command, and the paths by which it is told of them. */
#pragma once

#include "changes/commands/target.h"

/* For a change that was wanted. False if it is no reason to run the command. */
bool changed_list_note(struct target *target, const struct filter *filter,
		       const struct change *change);
/* A runner's `list_changes`, with the targets as its context. */
void changed_list_make(void *context, struct buffer *list, bool forgets);
