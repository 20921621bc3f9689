/* Where `rootcache watch` prints to. To report writes there would feed on itself. */
#pragma once

#include "changes/commands/target.h"

struct own_output {
	bool is_pipe;	/* or a socket: its reader may leave */
	char *files[2]; /* the paths of standard output and error; NULL for what is no file */
	bool is_stale;	/* they may have moved */
};

void own_output_begin(struct own_output *own);
/* Whether a change is a write to it. Show it every change, so that it can follow renames. */
bool own_output_made(struct own_output *own, const struct target *target,
		     const struct change *change);
void own_output_free(struct own_output *own);
