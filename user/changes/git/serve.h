/* Answering on the socket of git's own monitor, which spares git the fork that a hook takes. */
#pragma once

/* Runs until it is told to end. Returns an exit status. */
int git_serve(const char *directory);
