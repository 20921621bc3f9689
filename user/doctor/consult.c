/* A stopped daemon is waited for once, and one that is at work for much longer. */
#include "doctor/consult.h"

#include <errno.h>

enum {
	PATIENCE_MS = 3000
};

struct rootcache *consult_connect(void)
{
	struct rootcache *daemon = NULL;
	int usual_ms;

	if (rootcache_connect(NULL, &daemon)) {
		rootcache_close(daemon);
		return NULL;
	}
	/* This costs the daemon little, whereas listing thousands of roots may take it long. */
	usual_ms = daemon->timeout_ms;
	daemon->timeout_ms = PATIENCE_MS;
	client_call(daemon, client_request("rules"), NULL, 0, NULL);
	daemon->timeout_ms = usual_ms;
	return daemon;
}

static bool is_silent(const struct rootcache *daemon)
{
	return daemon->error.code == ETIMEDOUT;
}

json_object *consult(struct rootcache *daemon, const char *op, struct buffer *faults)
{
	json_object *reply = NULL;

	if (!daemon)
		return NULL;
	if (!is_silent(daemon))
		client_call(daemon, client_request(op), NULL, 0, &reply);
	if (is_silent(daemon) && !faults->length)
		buffer_puts(faults, rootcache_error(daemon));
	return reply;
}
