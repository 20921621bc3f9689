/* Where `rootcache watch` prints to. To report writes there would feed on itself. */
#pragma once

#include "changes/commands/target.h"
#include "process/pipeline.h"

#define OWN_OUTPUT_LOGS 16

struct own_output {
	bool is_pipe;	/* or a socket: its reader may leave */
	char *files[2]; /* the paths of standard output and error; NULL for what is no file */
	bool is_stale;	/* they may have moved */
	struct pipeline pipeline;
	/* The files that have been written last. */
	struct piped_file {
		char *path;
		unsigned int
			echoes; /* the pipeline's writes since anybody else has changed anything */
		unsigned int writes; /* by others */
		bool is_log;
	} piped[OWN_OUTPUT_LOGS];
	size_t next_piped;
	/* The file that processes which cannot be looked at keep writing. */
	char *suspect;
	unsigned int suspicions, since_suspect; /* those writes, and later ones to other files */
	bool has_warned;
};

/* With `has_command`, what reads standard error is of the pipeline too. */
void own_output_begin(struct own_output *own, bool has_command);
/* Whether an event is a write to it. Show it every event, so that it can follow renames. */
bool own_output_made(struct own_output *own, const struct target *target,
		     const struct rootcache_event *event);
/* For each change that passes the filters: warns once of what may be such a write, unprovably. */
void own_output_warn_of_echo(struct own_output *own, const struct change *change);
void own_output_free(struct own_output *own);
