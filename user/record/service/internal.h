/* What the files of the record's service share. The loop never touches the disk: a thread does. */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "base/clock.h"
#include "kernel/record/tap.h"
#include "record/database/database.h"
#include "service/service.h"

/* A root, for as long as its path and its settings stay the same. */
struct recording {
	struct stored_root root;
	uint32_t device;
	uint64_t order; /* in which they began */
	int64_t began_ms;
	int64_t ended_ms; /* atomic; once the loop has set it, the thread may free this */
	char *last_path;  /* set before that, if its root has moved */
	/* The thread's. */
	int64_t root_id;
	int64_t stretch; /* 0 until it is stored */
	int64_t over_ms; /* ended_ms, as of the step's end */
};

/* A request "record", from its arrival until its reply. */
struct inquiry {
	TAILQ_ENTRY(inquiry) link;
	struct recorder *recorder;
	struct record_query query;
	bool is_recorded; /* now, by a root around the directory */
	int64_t asked_ns;
	/* Under the lock. */
	bool is_answered;
	bool is_abandoned; /* so the thread frees it */
	/* Once it is answered. */
	struct buffer reply; /* all but the end of a JSON object */
	struct error error;
	int64_t spent_ns;
};

struct recorder {
	char *path; /* of the database */
	pthread_t thread;
	int news; /* an eventfd, for the loop */

	pthread_mutex_t lock; /* of this group; never held while the disk is used */
	pthread_cond_t wake_up;
	struct record_tap *tap; /* it stays for as long as there are recordings */
	struct buffer begun;	/* pointers to recordings that the thread has yet to take */
	TAILQ_HEAD(, inquiry) inquiries;
	bool has_recordings; /* the thread has */
	bool wants_step;     /* at once */
	bool is_stopping;
	struct error failure; /* that has ended the recording, until the loop has heard of it */
};

/* The loop's own. */
struct records {
	const struct host *host;
	struct recorder recorder;
	bool has_thread;
	struct loop_source *news;
	struct loop_source *timer;
	struct recording *live[ROOTCACHE_MAX_ROOTS]; /* by slot */
	size_t live_count;
	struct error stop; /* why nothing is recorded for now; its code is 0 otherwise */
};

/* recordings.c */
void recording_free(struct recording *recording);
/* Begins, ends or renews its recording, as the root now wants it. */
void recordings_follow(struct records *self, const struct root *root);
void recordings_follow_all(struct records *self);
/* `ago_ms` is how long the hooks may have been missing its work. */
void recordings_end_root(struct records *self, const struct root *root, int64_t ago_ms);
void recordings_end_all(struct records *self);
/* Ends all, with a warning, and sets the time to try again. */
void recordings_stop(struct records *self, const struct error *cause);
/* Why the roots that want a record get none for now, or NULL. */
const char *recordings_why_stopped(const struct records *self);

/* recorder.c: the thread. */
int recorder_start(struct records *self, struct error *error);
/* Sets one of its flags. */
void recorder_wake(struct recorder *recorder, bool *flag);

/* writer.c: what only the thread knows. */
struct writer {
	struct database *database; /* NULL until it is needed */
	struct recording **recordings;
	size_t count;
	int64_t run;
	int64_t written_ms;	 /* where the last step ended */
	int64_t clock_offset_ns; /* of the wall clock from the monotonic one, then */
};

/* It has been deleted or moved away, and the next writer_open() begins a new one. */
bool writer_has_lost_file(const struct writer *writer);
int writer_open(struct writer *writer, const char *path, struct error *error);
/* Opens the database and begins a transaction. */
int writer_lock(struct writer *writer, const char *path, struct error *error);
/*
 * Ends the step now. It frees the recordings that have ended. If it
 * `may_wait`, -EBUSY means that the step goes on, and that nothing is lost.
 */
int writer_end_step(struct writer *writer, struct recorder *recorder, bool may_wait,
		    struct error *error);

/* harvest.c */
/* Sorts it for the next function. */
void harvest_order(struct harvest *harvest);
/* Adds a root's rows, with their names spelled out. */
void harvest_take_root(const struct harvest *harvest, uint32_t handle, struct step *step);

/* requests.c */
extern const struct op record_ops[];

/* inquiries.c */
/* NULL with request->error set. */
struct inquiry *inquiry_new(const struct host *host, struct request *request);
/* For the thread. */
void inquiry_answer(struct inquiry *inquiry, struct database *database);
void inquiry_free(struct inquiry *inquiry);

static inline int64_t wall_clock_ms(void)
{
	return realtime_ns() / NS_PER_MS;
}
