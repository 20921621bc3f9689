/*
 * What the series of programs and cgroups say, from one scrape to the next. Only some groups can
 * have a series, and which ones changes. So each bit of a root's work is booked once, when it is
 * first seen: to its group's series if there is one, and else to the rest. No series then falls or
 * leaps, and both their values and their rates add up to the root's.
 */
#pragma once

#include "stats/snapshot.h"

#define SERIES_PER_ROOT 32 /* of one counter; twice as many while some are giving way */
#define SERIES_IN_ALL 1024 /* the same */
#define NAMES_PER_HOUR 128 /* in a root; beyond that, only a busy group at each scrape */

/* No group has either value. The second goes on with a time and ")". */
#define REST_LABEL "(others)"
#define RETIRED_LABEL "(before "

struct account {
	char *label;		   /* the group's name, as exposition_value() spells it */
	struct group_stats seen;   /* its totals, labels and idle time at the last update */
	struct group_stats fresh;  /* what that update has added to them */
	struct group_stats booked; /* the values of its series */
	double score;		   /* its work, halved for each minute since */
	int64_t worked_ns;
	int64_t opened_ns; /* when it got its series; 0 if it has none */
};

/* One root's programs, or its cgroups. */
struct book {
	struct account *accounts; /* by label */
	size_t count;
	struct group_stats rest;
	int64_t rest_opened_ns[GROUP_FIGURES]; /* 0 for as long as that figure is */
	/*
	 * The last values of series that have ended. Added to the rest, they would look like new
	 * work. So they are a series that never changes: its successor has another label.
	 */
	struct group_stats retired;
	int64_t retired_at; /* Unix time */
	double names_used;  /* of NAMES_PER_HOUR */
	size_t ranked;	    /* these two are for one update */
	bool has_overdrawn;
};

struct error_series {
	struct error_count kind;
	int64_t opened_ns;
};

struct root_books {
	int64_t handle;
	int64_t opened_ns;
	struct book by[GROUPINGS];
	struct error_series *errors;
	size_t error_count;
};

/* Zeroed, it is empty. Its times are snapshots' `taken_ns`. */
struct ledger {
	struct root_books *roots; /* one for each of the last snapshot's, in that order */
	size_t count;
	int64_t updated_ns;
	int64_t last_opened_ns; /* of any series */
};

/* The snapshot must have all groups. */
void ledger_update(struct ledger *ledger, const struct snapshot *snapshot);
void ledger_free(struct ledger *ledger);
/* When the series of one of the root's errors began. */
int64_t ledger_error_opened_ns(const struct root_books *root, const struct error_count *error);

/* places.c: opens and retires series, once each account has its fresh work. */
void ledger_give_places(struct ledger *ledger);
