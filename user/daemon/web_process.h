/* HTTP is parsed in a child that holds no privilege and can only ask for statistics. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

struct web_process {
	pid_t pid;  /* 0 if there is none */
	int socket; /* the daemon's end, or -1 once it is handed on */
	char *url;
};

/* Call it before anything is loaded, so that the child inherits no map. */
int web_process_start(const char *address, struct web_process *web, struct error *error);
/* The child leaves when its socket closes. This waits for that. */
void web_process_finish(struct web_process *web);
