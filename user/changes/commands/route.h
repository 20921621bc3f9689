/*
 * Learning that a path may have come to lead elsewhere. The kernel tells of each name on the way
 * and of the mounts. Looking now and then would make an unmount fail, or hang on a dead server.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/buffer.h"
#include "base/mounts.h"

/* What all routes share. */
struct route_news {
	int names;  /* to poll for POLLIN */
	int mounts; /* and for POLLPRI */
};

/* Zeroed, it is empty. */
struct route {
	struct buffer stations; /* each path on the way, without links, and its NUL */
	int *marks;		/* inotify's */
	size_t mark_count;
	struct route_mounts {
		uint64_t hash;
		size_t count;
	} mounts;    /* those at the stations */
	int failure; /* why a name on the way is not followed; or 0 */
};

enum route_state {
	ROUTE_HOLDS,
	ROUTE_CHANGED,
	ROUTE_UNMOUNTED
};

void route_news_begin(struct route_news *news);
void route_news_end(struct route_news *news);
/* The next mark whose name has gone; 0 if there is none, and -1 if any may have. */
int route_news_read(const struct route_news *news);

/*
 * For an absolute path, before it is opened. Its last directory has a stream to tell of it. False
 * if a name on the way is missing.
 */
bool route_trace(struct route *route, const struct route_news *news, const char *path);
bool route_has_mark(const struct route *route, int mark);
enum route_state route_check_mounts(const struct route *route, const struct mount_table *table);
void route_free(struct route *route);
