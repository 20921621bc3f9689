/* What the files of the profile service share. */
#pragma once

#include "base/cgroups.h"
#include "kernel/needs.h"
#include "kernel/profiles.h"
#include "roots/registry.h"

#define REMEMBERED_CGROUPS 256

struct profiler {
	const struct host *host;
	struct served_profile *profiles[MAX_PROFILES]; /* by their index in the kernel */
	struct loop_source *relay_timer;
	struct loop_source *review_timer;
	size_t next_to_relay;
	unsigned int slices;	 /* of changes, taken since the last relay */
	int64_t next_pending_ns; /* when to look for calls that hang */
	int inotify;		 /* only holds inodes; -1 before the first profile */
};

/* The steps of a report. */
enum stage {
	STAGE_IDLE,
	STAGE_DRAINING,
	STAGE_REFRESHING,
	STAGE_RENAMING,
	STAGE_SUMMING,
	STAGE_SUMMED, /* the last of them are in the ring */
	STAGE_ENDED,
};

/* One running `hot` or `trace`. It lasts as long as its connection. */
struct served_profile {
	struct profiler *profiler;
	struct peer *peer;
	const struct viewer *viewer;
	uid_t uid;
	enum profile_kind kind;
	uint32_t index;
	struct profile_maps *maps;
	struct identity directory;
	struct hold hold;
	uint32_t root;
	bool holds_root;
	uint32_t needs; /* enum need */
	bool has_large_ring;
	bool is_review_due;
	bool is_refreshing; /* between reports */

	enum stage stage;
	bool owes_report; /* another, after this one */
	size_t renamed_bytes;
	const char *ending; /* why it is to end after this report; NULL if it goes on */
	bool is_cut_short;
	bool is_withheld; /* nothing more that the kernel has recorded may be sent */
	bool has_more;	  /* than the last portion took */
	struct profile_skips earlier_skips;
	uint32_t unseen; /* enum unseen_kind, beside what the kernel side finds */
	uint64_t lost;	 /* the same */
	uint64_t skips;
	struct state_record told;
	struct buffer out;
	struct reader *listener; /* NULL unless it traces changes */
	struct buffer changes;	 /* their records, until it is their turn */
	size_t changes_passed;
	struct cgroups cgroups;
	uint64_t named_cgroups[REMEMBERED_CGROUPS];
};

extern const struct op profile_ops[];

static inline bool wants_changes(const struct profile_filter *filter)
{
	return (filter->operations & IO_CHANGES) && !filter->only_failed;
}

/* changes.c */
/* Listens for them if the trace wants them. What cannot be had becomes unseen. */
void changes_begin(struct served_profile *served, int directory);
/* Hands over the waiting records up to that time. */
void changes_pass_on(struct served_profile *served, uint64_t until_ns,
		     void (*take)(struct served_profile *served, const void *record, size_t size));

/* Sets it going. It has its peer, kind, index, directory and root. */
int served_begin(struct served_profile *served, int directory, const struct profile_filter *filter,
		 struct error *error);
/* Stops counting. A last report follows, and then the reason. */
void served_end(struct served_profile *served, const char *reason, bool is_cut_short);
/* Ends it if its directory is gone or no longer its user's. */
void served_review(struct served_profile *served);
/*
 * Whether what has been read from the kernel so far may be sent. If its root has changed hands it
 * may not, and it ends.
 */
bool served_may_tell(struct served_profile *served);
void served_free(struct served_profile *served);

void served_count_skips(struct served_profile *served);
/* Sends the next portion, unless the client has yet to read the last one. */
void relay(struct served_profile *served);
/* Sets the timers by whether there are profiles. */
void profiler_pace(struct profiler *profiler, bool is_urgent);
void profiler_prepare_hold(struct profiler *profiler, int directory);
