/* The daemon's watched directories, their journals and readers: what the service's files share. */
#pragma once

#include <sys/queue.h>

#include "changes/hub/journal.h"
#include "changes/hub/service.h"
#include "control/questions.h"
#include "roots/sight.h"

/* What a user's readers and journals have taken in the latest round that they were served in. */
struct share {
	uint64_t round;
	int64_t spent_ns;
	int64_t unbilled_ns; /* of any round */
	bool is_used_up;
};

/* A connection or a service that has asked for changes. */
struct reader {
	LIST_ENTRY(reader) in_hub;
	LIST_ENTRY(reader) in_watch;
	struct hub *hub;
	struct peer *peer; /* NULL for a service, which has the next two instead */
	void (*listen)(void *context, const struct raw_change *raw, const char *at,
		       const char *from);
	void *context;
	const struct viewer *viewer;
	uid_t uid;
	bool has_subscribed;
	bool wants_closes;
	bool wants_comms;
	struct watch *watch;   /* NULL once its stream has ended */
	uint32_t held_root;    /* a temporary one that lasts for its sake, or 0 */
	struct buffer pending; /* this round's frames */
	size_t allowed;	       /* how far they may grow before its room is checked again */
	bool is_dropping;      /* until it has caught up; it is owed an overflow */
	uint32_t hidden;       /* a service's: a bit for each enum sight that it has met */
	uint64_t last_hidden;  /* a hash of the round and the directory last told to have changed */
	struct {
		uint64_t round;
		uint32_t root;
		bool is_permitted;
	} judged;
};

struct watch {
	uint32_t id;
	uint32_t root; /* which it may not leave */
	struct identity identity;
	struct hold hold;
	/* What the source has said of it, where no inotify watch does. */
	bool has_moved;
	bool may_be_gone;
	struct journal *journal;
	/* For whom its entries are judged, and since when; root if no user has asked. */
	struct viewer journal_viewer;
	uint64_t judged_since;
	LIST_HEAD(, reader) readers;
};

struct hub {
	const struct host *host;
	struct change_source *source;
	struct watch *watches[ROOTCACHE_MAX_WATCHES]; /* by rising id */
	size_t watch_count;
	uint32_t last_id;
	LIST_HEAD(, reader) readers;
	struct journal_pool journals;
	uint64_t secret;
	uint64_t round;
	struct share all_users;
	struct share shares[61]; /* by uid */
	size_t next_to_review;
	int inotify;
	struct loop_source *inotify_source;
	struct loop_source *notice_timer;
	struct asker notice_asker;
	bool has_notices;
	struct {
		uint64_t round;
		pid_t pid;
		char comm[COMM_SIZE];
	} last_process;
	struct {
		uint64_t round;
		pid_t pid;
		uid_t uid;
	} last_worker;
};

/* Each part below calls only those before it. */

/* watch_table.c */
struct watch *watch_find(const struct hub *hub, uint32_t id);
struct watch *watch_of_directory(const struct hub *hub, const struct identity *identity);
/* Its id must be the highest so far. */
void watch_table_add(struct hub *hub, struct watch *watch);
void watch_table_remove(struct hub *hub, const struct watch *watch);

/* readers.c */
/* How much more may be queued for it. */
size_t reader_room(const struct reader *reader);
/* Whether its watch's root is still its user's. */
bool reader_is_permitted(struct reader *reader);
/* Queues a change, or drops it if the reader is too far behind. */
void reader_offer(struct reader *reader, const struct change *change);
/* Sends a frame that must not be dropped, after all that is owed. */
void reader_tell(struct reader *reader, enum change_type type, const char *text);
void reader_flush(struct reader *reader);

/* visibility.c */
/* Who that was, if it has changed a name a moment ago: an older note may be of another process. */
bool recent_caller(struct hub *hub, pid_t pid, struct caller *caller);
struct sighting sight_of_change(struct hub *hub, const struct viewer *viewer,
				const struct raw_change *raw, const struct place *place,
				const struct view *view);

/* shares.c */
bool share_is_used_up(struct hub *hub, uid_t uid);
void share_spend(struct hub *hub, uid_t uid, int64_t ns);

/* deliver.c */
struct sink deliver_sink(struct hub *hub);

/* watches.c */
int watches_start(struct hub *hub, struct error *error);
void watches_stop(struct hub *hub);
/*
 * A directory's watch, made if need be. NULL with `error` set. `fd` may be -1 for a root's top,
 * whose inode the registry holds.
 */
struct watch *watch_obtain(struct hub *hub, int fd, const struct identity *identity, uint32_t root,
			   struct error *error);
void watch_drop_if_unused(struct hub *hub, struct watch *watch);
/* Delivers whatever has happened so far, or the news that some of it is lost. */
void watches_catch_up(struct hub *hub);
/* The same for one who is about to follow changes. For a user, they must tell who may see them. */
void watches_catch_up_for(struct hub *hub, uid_t uid);
/* Notices what no event tells, such as an ancestor that has left the root. */
void watch_review(struct hub *hub, struct watch *watch);
/* Some of them. Returns whether the rest are still to come. */
bool watches_review(struct hub *hub);
/* Whether a user follows any of them. */
bool watches_have_users(const struct hub *hub);
void watches_root_is_over(struct hub *hub, const struct root *root, enum root_event event);

/* connections.c */
/* The connection's reader, made if need be; NULL if it has a stream or serves something else. */
struct reader *reader_of(struct hub *hub, struct request *request);
/* The reader of a connection that has subscribed, or NULL. */
struct reader *reader_subscribed(const struct request *request);

/* listeners.c */
struct reader *listener_new(struct hub *hub, const struct change_listening *listening,
			    struct error *error);

/* answers.c */
int op_changes(void *context, struct request *request);

/* requests.c */
extern const struct op changes_ops[];

/* blind_spot.c: whether an overlay can write below that directory unseen. */
bool has_blind_spot(const struct hub *hub, int directory);
