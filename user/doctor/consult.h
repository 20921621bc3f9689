/* Asking the daemon, which may be absent, stopped or slow. */
#pragma once

#include "client/client.h"

/* NULL if none runs. */
struct rootcache *consult_connect(void);
/* Returns the reply, or NULL. If the daemon is silent, that becomes the first of the faults. */
json_object *consult(struct rootcache *daemon, const char *op, struct buffer *faults);
