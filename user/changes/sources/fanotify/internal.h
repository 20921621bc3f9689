/* What the files of the fanotify source share. */
#pragma once

#include <sys/queue.h>

#include "changes/sources/fanotify/effort.h"
#include "changes/sources/fanotify/queue.h"
#include "changes/sources/fanotify/source.h"
#include "changes/sources/fanotify/tree.h"
#include "changes/sources/pacer.h"
#include "control/questions.h"

#define FAN_FIRST_COUNTER COUNTER_CREATES
#define FAN_COUNTERS 3 /* creates, renames and unlinks */
#define FAN_VANISHED_SLOTS 1024

struct fan_root {
	uint32_t handle;
	uint32_t slot;
	bool keeps_names;
	bool is_counted;
	bool needs_events;	   /* for its counters or its names */
	int refusal;		   /* why its file system has no mark, as an errno; else 0 */
	struct fan_filesystem *fs; /* NULL if it was refused or has ended */
	struct fan_node *node;
	uint64_t counts[FAN_COUNTERS];
	/* The counters map outlives the daemon, and sums up removed roots. */
	uint64_t unsaved[FAN_COUNTERS];
	pid_t unsaved_pid; /* of the process that has made those */
	bool is_unsaved;
	SLIST_ENTRY(fan_root) next_unsaved;
};

struct fan_filesystem {
	LIST_ENTRY(fan_filesystem) link;
	struct fan_source *fan;
	struct identity identity; /* of its first root, for what it says of the superblock */
	struct handle_format format;
	int group;
	struct pacer *pacer;
	size_t roots;
	size_t watches;
	size_t eager_roots;	  /* those that need events */
	uint64_t mask;		  /* of the mark; 0 if there is none */
	int64_t lingers_until_ns; /* the mark does not shrink before */
	char *anchor_path;	  /* where it was last found mounted */
	int anchor;		  /* open during a round at most; else -1 */
	bool is_behind_server;	  /* the way there has led through one */
	struct asker asker;

	struct fan_queue queue;
	size_t learned;	 /* how many of its events the tree has learned from */
	size_t screened; /* and how many fan_replay_unasked() has looked at */
	int64_t due_ns;	 /* 0 unless the round has been put off */
	struct fan_tree tree;
	uint64_t calls_before;	/* renames that had succeeded before the last round's end */
	int64_t patience_ns;	/* what is left of this round's */
	unsigned int idle_naps; /* those of this round that no watch needed */
	bool is_lost;		/* this round has a gap */
	struct fan_effort effort;
	uint64_t round;		 /* from 1 */
	size_t access_questions; /* in it */
	struct {
		uint64_t from, at; /* hashes of the names */
		struct rootcache_key object;
	} last_rename;
	/* Hashes of names that went, with their files, which may still be open and written to. */
	uint64_t vanished[FAN_VANISHED_SLOTS];
};

struct fan_source {
	struct change_source source;
	const struct host *host;
	struct sink sink;
	LIST_HEAD(, fan_filesystem) filesystems;
	struct fan_root *roots[ROOTCACHE_MAX_ROOTS]; /* by slot */
	SLIST_HEAD(, fan_root) unsaved;
	void (*names_listener)(void *context, const struct name_change *change);
	void *names_context;
	struct place places[2];
	int64_t busy_ns; /* spent in rounds, of any file system */
	int lent;	 /* the directory of a root that is changing, or -1 */
};

static inline void fan_spend(struct fan_filesystem *fs, int64_t steps)
{
	fs->queue.is_broken |= !fan_effort_spend(&fs->effort, steps);
}

/* filesystem.c */
/* For the file system of an open root, with no mark yet. NULL with errno set. */
struct fan_filesystem *fan_filesystem_new(struct fan_source *fan, const struct root *root, int fd);
void fan_filesystem_free(struct fan_filesystem *fs);
/* Asks the questions that a wider mark would need answered. `fs` is NULL if it has no root yet. */
void fan_filesystem_prepare_mark(const struct fan_source *fan, const struct fan_filesystem *fs,
				 const struct identity *directory);
/* Makes the mark report what its roots and watches need; `shrinks`: and no more. */
int fan_filesystem_fit_mark(struct fan_filesystem *fs, bool shrinks);
/* Opens the mount for a round. 0, or an error of careful_open(). */
int fan_filesystem_reach(struct fan_filesystem *fs);
/* Opens a file by its key: O_PATH, or -errno. */
int fan_filesystem_open(struct fan_filesystem *fs, const struct rootcache_key *key);
/* The same, at no cost in effort. */
int fan_filesystem_open_freely(struct fan_filesystem *fs, const struct rootcache_key *key);
void fan_filesystem_let_go(struct fan_filesystem *fs);

/* access.c */
/* For an event that has changed a directory's attributes. */
void fan_doubt_access(struct fan_filesystem *fs, const struct fan_event *event);
/* As struct place has it: the source is a file system, and the holder a node. */
void fan_read_access(void *source, const void *holder, struct access_list *list);

/* locate.c */
/* Reads until the group is empty. Returns the rename calls that had succeeded just before then. */
uint64_t fan_read_all(struct fan_filesystem *fs);
/* The same, after the renames that are under way have queued their events. */
void fan_read_settled(struct fan_filesystem *fs);
/* Gives an exchange the time to queue the second of its two events. */
void fan_await_other_half(struct fan_filesystem *fs);

/* For a file's directory that no event has named. `alias` is 0 or a multiple of PARENTAGE_ALIAS. */
void fan_learn_above(struct fan_filesystem *fs, const struct rootcache_key *directory, int file,
		     uint32_t alias);

/* Whether the tree alone can place an event, given those before it. */
bool fan_is_placed(struct fan_filesystem *fs, const struct fan_event *event);

enum fan_found {
	FAN_FOUND,
	FAN_GONE,    /* it is in a deleted directory whose place is unknown */
	FAN_UNSURE,  /* the doubt about a directory above it is announced already */
	FAN_UNKNOWN, /* anything else */
};

struct fan_location {
	struct fan_root *root;
	struct place *place;
	size_t moved_at; /* the latest of the directories in its watched path */
};

/* Where a name is at this point of the replay. `must_find` waits for news of a deletion. */
enum fan_found fan_locate(struct fan_filesystem *fs, const struct fan_name *name, bool must_find,
			  struct fan_location *location);

struct fan_round {
	struct fan_filesystem *fs;
	size_t count;
	bool may_lack_renames; /* more were called than have come */
	bool moved_directories;
	bool moved_without_call;
	pid_t known_movers[16];
	bool has_nameless;
	struct fan_location at, from;
};

/* tell.c */
/* In both, `root` may be NULL. */
struct fan_root *fan_counting_root(const struct fan_source *fan, struct fan_root *root);
void fan_count(struct fan_source *fan, struct fan_root *root, enum counter counter, pid_t pid);
void fan_save_counts(struct fan_source *fan);
void fan_announce_shortfall(struct fan_filesystem *fs);
/* These two take the event to be where the round has last located something. */
void fan_tell_names(const struct fan_round *round, enum name_action action,
		    const struct fan_event *event);
void fan_tell_watches(const struct fan_round *round, enum change_type type,
		      const struct fan_event *event);
void fan_note_mover(struct fan_round *round, pid_t pid);

/* links.c: tells the journals of the other names of the files that a round has linked. */
void fan_tell_link_sources(struct fan_round *round);

/* replay.c */
bool fan_is_nameless(const struct fan_event *event);
void fan_replay_in_order(struct fan_round *round);
void fan_replay_late_content(struct fan_round *round);

/* round.c: one round. Returns whether there were any events. */
bool fan_replay(struct fan_filesystem *fs);
/* The same, unless it leaves a question open. */
void fan_replay_when_reached(struct fan_filesystem *fs);
/*
 * The same, but put off for a while if it would have to open anything. Whoever has just written
 * may be about to unmount, which an open file would make fail.
 */
bool fan_replay_unasked(struct fan_filesystem *fs);
