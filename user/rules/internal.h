/*
 * The work goes in rounds. One takes in the events so far, scans what they have queued, and then
 * sweeps: it fits the roots to the matches. Between its slices the loop serves others.
 */
#pragma once

#include "base/clock.h"
#include "control/questions.h"
#include "rules/rules.h"
#include "rules/tree.h"

#define SLICE_NS (20 * NS_PER_MS)

struct rules {
	const struct host *host;
	struct config *config;
	LIST_HEAD(, search) searches;
	struct tree tree;
	uint32_t needs; /* the hooks for the rules that match something */

	struct loop_source *events, *timer;
	struct asker asker;
	struct buffer points; /* of the mounts that have changed since the last round began */
	bool is_in_round;
	bool has_news;	   /* the next round has a reason to sweep */
	bool has_retried;  /* in this round, the matches that had no room */
	int64_t due_ns;	   /* of the next round, or INT64_MAX */
	int64_t sweep_ns;  /* when a root is next to be forgotten or a server asked again */
	int64_t retry_ns;  /* before that, silent servers are left alone */
	int64_t spent_ns;  /* in this round */
	int64_t rested_ns; /* no round begins before */
	bool is_applying;  /* the first round after rules_apply() has not ended */
	size_t removed;	   /* the roots that it has left without a rule */
	void (*applied)(void *context);
	void *context;

	size_t unregistered; /* matches that are not roots, and directories not looked into */
	char *notice;	     /* about those, or NULL */
	int64_t next_log_ns;
};

/* round.c */
int rounds_start(struct rules *rules, struct error *error);
void rounds_stop(struct rules *rules);
/* Only once there is a pattern, since inotify's instances are few. */
int rounds_need_events(struct rules *rules, struct error *error);
/* Has a round begin soon; one that is under way is followed by another. */
void round_schedule(struct rules *rules);
/* The same at once, giving up the one that is under way. */
void round_restart(struct rules *rules);
/* Once in a round, queues as many of the matches that had no room as now have. False if none. */
bool round_retry_unregistered(struct rules *rules);

enum scan_result {
	SCAN_GOES_ON,
	SCAN_AWAITS_HOOKS,
	SCAN_AWAITS_SERVER,
};

/* scan.c: looks at some of the queued nodes. */
enum scan_result scan_slice(struct rules *rules);

/* sweep.c: returns whether it has finished. */
bool sweep_slice(struct rules *rules);

/* awaited.c */
/* Begins to follow the paths of the mount points that have been mounted on. */
void awaited_take_mounts(struct rules *rules);
void awaited_end_fulfilled(struct rules *rules);
json_object *awaited_list(const struct rules *rules);

/* rules.c */
struct search *search_new(struct rules *rules);
/* Stops following its pattern. */
void search_rest(struct rules *rules, struct search *search);
void search_free(struct rules *rules, struct search *search);
