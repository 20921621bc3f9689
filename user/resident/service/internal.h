/* What the files of the service share. */
#pragma once

#include <sys/queue.h>

#include "resident/service/census.h"
#include "resident/service/loader.h"

struct served_survey;

struct residency {
	const struct host *host;
	struct loader loader;
	struct loop_source *timer;
	int64_t last_wanted_ns;		     /* the scanner */
	TAILQ_HEAD(, served_survey) surveys; /* in the order of their turns */
	struct census census;
	int64_t round_cost_ns; /* so far */
	int64_t next_round_ns;
	int64_t rested_ns; /* no round may begin before this */
	bool has_complained;
};

/* service.c: there may be something to do. */
void residency_wake(struct residency *residency);

/* requests.c */
extern const struct op resident_ops[];
/* Gives one slice to the next survey that can use it. False if none can. */
bool surveys_take_slice(struct residency *residency);
/* Whether any has only its user's rest to wait for. */
bool surveys_are_resting(const struct residency *residency);
void surveys_fail(struct residency *residency, const char *reason);
