/* Who scrapes the metrics again and again, and how much of the ledger each has seen. */
#pragma once

#include "dashboard/web/http.h"

#define SCRAPERS 64

struct scraper {
	char *name; /* its address, and what it calls itself */
	int64_t known_ns;
};

/* Zeroed, it is empty. */
struct scrapers {
	struct scraper list[SCRAPERS];
};

/* Notes that the client gets the ledger as of `now_ns`. Returns `known_ns` for its struct scrape.
 */
int64_t scrapers_note(struct scrapers *scrapers, struct http_request *request, int64_t now_ns);
void scrapers_free(struct scrapers *scrapers);
