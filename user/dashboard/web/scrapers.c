/* Telling scrapers from each other, and from somebody who just looks. */
#include "dashboard/web/scrapers.h"

#include <string.h>

#include "base/alloc.h"
#include "dashboard/metrics/metrics.h"

/* Prometheus sends it, and so do the collectors that stand in for it. */
#define SCRAPERS_HEADER "X-Prometheus-Scrape-Timeout-Seconds"

/* A newcomer takes the place of the one that has been away longest. */
static struct scraper *scraper_named(struct scrapers *scrapers, const char *name)
{
	struct scraper *oldest = scrapers->list;

	for (struct scraper *scraper = oldest; scraper < scrapers->list + SCRAPERS; scraper++) {
		if (scraper->name && !strcmp(scraper->name, name))
			return scraper;
		if (scraper->known_ns < oldest->known_ns)
			oldest = scraper;
	}
	free(oldest->name);
	*oldest = (struct scraper){ .name = xstrdup(name) };
	return oldest;
}

int64_t scrapers_note(struct scrapers *scrapers, struct http_request *request, int64_t now_ns)
{
	const char *own_name = http_argument(request, "scraper");

	if (!own_name && !http_header(request, SCRAPERS_HEADER))
		return NO_SERIES_IS_NEW;

	AUTO_FREE char *address = http_client_address(request);
	AUTO_FREE char *name = xformat("%s %.64s", address, own_name ?: "");
	struct scraper *scraper = scraper_named(scrapers, name);
	/* Two behind one address differ in their connections, unless one is a proxy's for both. */
	int64_t *of_connection = http_connection_note(request);
	const int64_t known_ns = *of_connection && !own_name ? *of_connection : scraper->known_ns;

	scraper->known_ns = *of_connection = now_ns;
	/* To a first scrape, all that has ever happened must not look like a burst. */
	return known_ns ?: NO_SERIES_IS_NEW;
}

void scrapers_free(struct scrapers *scrapers)
{
	for (size_t i = 0; i < SCRAPERS; i++)
		free(scrapers->list[i].name);
}
