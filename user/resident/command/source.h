/* Where `resident` gets its reports: root scans by itself, and the daemon does for others. */
#pragma once

#include "client/client.h"
#include "kernel/scan/scanner.h"
#include "profile/client/report.h"

/* One of the two is set. */
struct resident_source {
	struct scanner *scanner;
	struct rootcache *client;
};

int source_open(struct resident_source *source, struct error *error);
/*
 * Closes `directory` before it scans, so that an unmount need not wait. The report is summed up,
 * not ranked, and to be freed; NULL on failure.
 */
struct report *source_scan(struct resident_source *source, int directory, struct error *error);
void source_close(struct resident_source *source);
