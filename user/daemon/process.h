/* The chores of being a daemon process. */
#pragma once

#include "base/error.h"

/* Limits, umask and signals. Returns a signalfd for those that ask it to stop, and for SIGCHLD. */
int process_prepare(struct error *error);
/* Points standard output and error at daemon.log, and standard input at nothing. */
int process_log_to_file(const char *runtime_directory, struct error *error);
/* Tells a service manager, if one listens, such news as "READY=1". */
void process_notify(const char *news);
