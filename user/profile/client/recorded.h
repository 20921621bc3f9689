/* Reports from the record. */
#pragma once

#include "client/client.h"
#include "profile/client/report.h"

struct look_back {
	char *path;    /* absolute */
	int directory; /* -1 if it is gone */
	char *cgroup;  /* its path in the hierarchy, or NULL */
	int64_t since_ms;
	int64_t until_ms; /* 0 for now */
};

/* Summed up but not ranked, and to be freed. NULL with the client's error set. */
struct report *recorded_report(struct rootcache *client, const struct look_back *asked);
