/* The record's thread: it ends each step on time, keeps the database small, and answers in between.
 */
#include <errno.h>
#include <sys/eventfd.h>

#include "base/alloc.h"
#include "record/service/internal.h"

enum {
	EXPIRY_MS = 600000,
	SWEEP_MS = 3600000,
	/* After a long break there are many, which must not hold up the next step. */
	MERGES_AT_A_TIME = 4,
	/* How long a step may go on because another program has locked the file. */
	LONGEST_WAIT_MS = 600000,
	/* An inquiry ends the step early, which every root pays for. A user's waits this long. */
	EARLY_STEP_MS = 1000
};

struct work {
	struct recorder *recorder;
	struct writer writer;
	bool is_stopping;
	/* By the monotonic clock. */
	int64_t stepped_ns;
	int64_t waits_until_ns; /* 0 unless the last step found the file busy */
	int64_t next_step_ns;
	int64_t next_expiry_ns;
	int64_t next_sweep_ns;
};

/* A file that has been moved away or mended is opened anew. A full one can still be read. */
static void give_up(struct work *work, const struct error *error)
{
	if (error->code != ENOSPC) {
		database_close(work->writer.database);
		work->writer.database = NULL;
	}
	pthread_mutex_lock(&work->recorder->lock);
	work->recorder->failure = *error;
	pthread_mutex_unlock(&work->recorder->lock);
}

static int tidy(struct work *work, struct error *error)
{
	struct writer *writer = &work->writer;
	const int64_t now_ms = wall_clock_ms(), now_ns = monotonic_ns();
	const int result = writer_lock(writer, work->recorder->path, error);

	if (result)
		return result == -EBUSY ? 0 : result;
	if (now_ns >= work->next_expiry_ns) {
		work->next_expiry_ns = now_ns + EXPIRY_MS * NS_PER_MS;
		database_expire(writer->database, now_ms);
	}
	for (int i = 0; i < MERGES_AT_A_TIME; i++)
		if (!database_coarsen(writer->database, now_ms, database_row_limit(writer->count)))
			break;
	if (now_ns >= work->next_sweep_ns) {
		work->next_sweep_ns = now_ns + SWEEP_MS * NS_PER_MS;
		database_sweep(writer->database);
	}
	return database_commit(writer->database, error);
}

static bool may_wait(const struct work *work)
{
	return !work->is_stopping &&
	       (!work->waits_until_ns || work->stepped_ns < work->waits_until_ns);
}

static void end_step(struct work *work, bool is_due)
{
	struct recorder *recorder = work->recorder;
	struct error error;
	int result;

	work->stepped_ns = monotonic_ns();
	work->next_step_ns = work->stepped_ns + (STEP_MS - wall_clock_ms() % STEP_MS) * NS_PER_MS;
	result = writer_end_step(&work->writer, recorder, may_wait(work), &error);
	if (result == -EBUSY && may_wait(work)) {
		if (!work->waits_until_ns)
			work->waits_until_ns = work->stepped_ns + LONGEST_WAIT_MS * NS_PER_MS;
		return;
	}
	work->waits_until_ns = 0;
	if (!result && is_due)
		result = tidy(work, &error);
	if (result && !writer_has_lost_file(&work->writer))
		give_up(work, &error);
	/* What is no longer recorded still expires. */
	if (!work->writer.count && is_due)
		work->next_step_ns = work->stepped_ns + SWEEP_MS * NS_PER_MS;
	pthread_mutex_lock(&recorder->lock);
	recorder->has_recordings = work->writer.count;
	recorder->wants_step |= !work->writer.count && recorder->begun.length;
	pthread_mutex_unlock(&recorder->lock);
	eventfd_write(recorder->news, 1);
}

static bool needs_step(const struct work *work, const struct inquiry *inquiry)
{
	return inquiry->asked_ns > work->stepped_ns &&
	       (inquiry->query.time.until_ms >= work->writer.written_ms ||
		work->recorder->begun.length);
}

static void answer(struct work *work, struct inquiry *inquiry, bool ends_step)
{
	struct recorder *recorder = work->recorder;
	const int64_t began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	if (ends_step)
		end_step(work, false);
	if (!writer_open(&work->writer, recorder->path, &inquiry->error))
		inquiry_answer(inquiry, work->writer.database);
	inquiry->spent_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns;
	pthread_mutex_lock(&recorder->lock);
	inquiry->is_answered = true;
	if (inquiry->is_abandoned)
		inquiry_free(inquiry);
	pthread_mutex_unlock(&recorder->lock);
	eventfd_write(recorder->news, 1);
}

/* With the lock held. Root's come first. If none may go yet, it may bring `due_ns` forward. */
static struct inquiry *next_inquiry(const struct work *work, int64_t *due_ns)
{
	const int64_t early_ns = work->stepped_ns + EARLY_STEP_MS * NS_PER_MS;
	struct inquiry *inquiry, *chosen = NULL;

	TAILQ_FOREACH(inquiry, &work->recorder->inquiries, link) {
		if (!inquiry->query.viewer)
			return inquiry;
		if (!needs_step(work, inquiry) || monotonic_ns() >= early_ns)
			chosen = chosen ?: inquiry;
		else if (early_ns < *due_ns)
			*due_ns = early_ns;
	}
	return chosen;
}

/* Returns false once it is to stop. */
static bool take_turn(struct work *work)
{
	struct recorder *recorder = work->recorder;
	bool is_early, ends_step = false;
	int64_t due_ns = work->next_step_ns;
	struct inquiry *inquiry = NULL;

	pthread_mutex_lock(&recorder->lock);
	work->is_stopping = recorder->is_stopping;
	is_early = recorder->wants_step || work->is_stopping;
	recorder->wants_step = false;
	if (!is_early && monotonic_ns() < due_ns) {
		inquiry = next_inquiry(work, &due_ns);
		ends_step = inquiry && needs_step(work, inquiry);
		if (inquiry)
			TAILQ_REMOVE(&recorder->inquiries, inquiry, link);
		else
			pthread_cond_clockwait(&recorder->wake_up, &recorder->lock, CLOCK_MONOTONIC,
					       &(struct timespec){ due_ns / NS_PER_SECOND,
								   due_ns % NS_PER_SECOND });
	}
	pthread_mutex_unlock(&recorder->lock);
	if (inquiry)
		answer(work, inquiry, ends_step);
	else if (is_early || monotonic_ns() >= work->next_step_ns)
		end_step(work, !is_early);
	return !work->is_stopping;
}

static void *run(void *recorder)
{
	struct work work = { .recorder = recorder };

	while (take_turn(&work))
		continue;
	database_close(work.writer.database);
	free(work.writer.recordings);
	return NULL;
}

/* Only from the loop, since a thread that began earlier would keep the daemon's first privileges.
 */
int recorder_start(struct records *self, struct error *error)
{
	const int cause = self->has_thread ? 0
					   : pthread_create(&self->recorder.thread, NULL, run,
							    &self->recorder);

	self->has_thread = !cause;
	return cause ? fail(error, cause, "cannot start a thread: %m") : 0;
}

void recorder_wake(struct recorder *recorder, bool *flag)
{
	pthread_mutex_lock(&recorder->lock);
	*flag = true;
	pthread_cond_signal(&recorder->wake_up);
	pthread_mutex_unlock(&recorder->lock);
}
