/* HTTP is parsed in a child that holds no privilege and can only ask for what it serves. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "base/error.h"

/* The name that this program runs under as that child. */
#define WEB_PROCESS_NAME "rootcache-web"

struct web_process {
	pid_t pid;    /* 0 if there is none */
	int listener; /* kept, so that the port stays this daemon's */
	int socket;   /* the daemon's end, or -1 once it is handed on */
	unsigned int restarts;
	char *url;
};

int web_process_start(const char *address, struct web_process *web, struct error *error);
/* Replaces a child that has ended or been stopped. True if there is a new socket to hand on. */
bool web_process_revive(struct web_process *web);
/* The child leaves when its socket closes. This waits for that. */
void web_process_finish(struct web_process *web);
/* The child's main(). With an argument, nobody waits to hear that it has begun. */
int web_process_main(int argc);
