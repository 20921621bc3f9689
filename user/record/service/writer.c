/* Ending a step: what the kernel has gathered goes to disk, with the times that it covers. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "record/service/internal.h"

enum {
	CLOCK_JUMP_MS = 1000
};

static int64_t later(int64_t one, int64_t other)
{
	return one > other ? one : other;
}

/* In a new run, with a gap before it. */
static void begin_anew(struct writer *writer, int64_t since_ms)
{
	for (size_t i = 0; i < writer->count; i++) {
		if (writer->recordings[i]->stretch || writer->recordings[i]->began_ms < since_ms)
			writer->recordings[i]->began_ms = since_ms;
		writer->recordings[i]->stretch = 0;
	}
	writer->run = writer->written_ms = 0;
}

bool writer_has_lost_file(const struct writer *writer)
{
	return writer->database && database_is_gone(writer->database);
}

int writer_open(struct writer *writer, const char *path, struct error *error)
{
	if (writer_has_lost_file(writer)) {
		database_close(writer->database);
		writer->database = NULL;
		if (writer->run)
			begin_anew(writer, writer->written_ms);
	}
	return writer->database ? 0 : database_open(path, &writer->database, error);
}

int writer_lock(struct writer *writer, const char *path, struct error *error)
{
	return writer_open(writer, path, error) ?: database_begin_writing(writer->database, error);
}

static int compare_recordings(const void *one, const void *other)
{
	const struct recording *first = *(struct recording *const *)one,
			       *second = *(struct recording *const *)other;

	if (first->root.handle != second->root.handle)
		return first->root.handle < second->root.handle ? -1 : 1;
	return (first->order > second->order) - (first->order < second->order);
}

/* Returns the tap. */
static struct record_tap *take_begun(struct writer *writer, struct recorder *recorder)
{
	struct record_tap *tap;
	size_t count;

	pthread_mutex_lock(&recorder->lock);
	count = recorder->begun.length / sizeof(struct recording *);
	if (count) {
		writer->recordings = xreallocarray(writer->recordings, writer->count + count,
						   sizeof(struct recording *));
		memcpy(writer->recordings + writer->count, recorder->begun.data,
		       recorder->begun.length);
		writer->count += count;
		recorder->begun.length = 0;
		recorder->has_recordings = true;
	}
	tap = recorder->tap;
	pthread_mutex_unlock(&recorder->lock);
	if (count)
		qsort(writer->recordings, writer->count, sizeof(struct recording *),
		      compare_recordings);
	return tap;
}

static void write_stretch(struct writer *writer, struct recording *recording)
{
	if (!recording->stretch) {
		recording->root_id = database_root(writer->database, &recording->root);
		recording->stretch =
			database_begin_stretch(writer->database, writer->run, recording->root_id,
					       &recording->root, recording->began_ms);
	}
	if (!recording->over_ms)
		return;
	database_end_stretch(writer->database, recording->stretch,
			     later(recording->over_ms, recording->began_ms));
	if (recording->last_path) {
		struct stored_root moved = recording->root;

		moved.path = recording->last_path;
		database_root(writer->database, &moved);
	}
}

/* `first` and `last` are one root's recordings in this step, and mostly the same. */
static void write_step(const struct writer *writer, const struct harvest *harvest,
		       const struct recording *first, const struct recording *last,
		       int64_t until_ms)
{
	struct step step = {
		.time = { later(writer->written_ms, first->began_ms),
			  last->over_ms && last->over_ms < until_ms ? last->over_ms : until_ms },
		.lost = harvest->lost[record_device(last->device)],
		.skipped_hooks = harvest->skipped_hooks,
		.unseen = harvest->unseen,
	};

	step.time.until_ms = later(step.time.until_ms, step.time.since_ms);
	harvest_take_root(harvest, last->root.handle, &step);
	if (step.rows.count || step.lost || step.skipped_hooks || step.unseen)
		database_add_step(writer->database, last->root_id, &step,
				  database_row_limit(writer->count));
	rows_free(&step.rows);
}

static int extend_run(struct writer *writer, int64_t until_ms, struct error *error)
{
	const int64_t run = database_extend_run(writer->database, writer->run, until_ms);

	if (!run)
		return database_commit(writer->database, error);
	writer->run = run;
	return 0;
}

static int write_all_steps(struct writer *writer, const struct harvest *harvest, int64_t until_ms,
			   struct error *error)
{
	struct recording **all = writer->recordings;

	for (size_t first = 0, last = 0; last < writer->count; last++) {
		write_stretch(writer, all[last]);
		if (last + 1 < writer->count &&
		    all[last + 1]->root.handle == all[last]->root.handle)
			continue;
		write_step(writer, harvest, all[first], all[last], until_ms);
		first = last + 1;
	}
	return database_commit(writer->database, error);
}

static void drop_ended(struct writer *writer)
{
	size_t kept = 0;

	for (size_t i = 0; i < writer->count; i++) {
		if (writer->recordings[i]->over_ms)
			recording_free(writer->recordings[i]);
		else
			writer->recordings[kept++] = writer->recordings[i];
	}
	writer->count = kept;
}

/*
 * The end of this step, by the clock that it began on, and rounded up so that none of its work is
 * later. Returns whether that clock has been set since.
 */
static bool read_clock(struct writer *writer, const struct harvest *harvest, int64_t *until_ms)
{
	const int64_t offset_ns = realtime_ns() - monotonic_ns();
	const int64_t jump_ns = writer->run ? offset_ns - writer->clock_offset_ns : 0;
	const bool has_jumped = llabs(jump_ns) > CLOCK_JUMP_MS * NS_PER_MS;
	const int64_t ended_ns = harvest->ended_ns + offset_ns - (has_jumped ? jump_ns : 0);

	writer->clock_offset_ns = offset_ns;
	*until_ms = later(ended_ns / NS_PER_MS + 1, writer->written_ms);
	return has_jumped;
}

int writer_end_step(struct writer *writer, struct recorder *recorder, bool may_wait,
		    struct error *error)
{
	struct record_tap *tap = take_begun(writer, recorder);
	struct harvest harvest;
	int64_t until_ms;
	bool has_jumped;
	int result;

	if (!writer->count)
		return 0;
	/* Before the harvest, so that the kernel keeps the figures while the file is busy. */
	result = writer_lock(writer, recorder->path, error);
	if (result == -EBUSY && may_wait)
		return result;
	for (size_t i = 0; i < writer->count; i++)
		writer->recordings[i]->over_ms =
			__atomic_load_n(&writer->recordings[i]->ended_ms, __ATOMIC_SEQ_CST);
	tap_harvest(tap, &harvest);
	has_jumped = read_clock(writer, &harvest, &until_ms);
	harvest_order(&harvest);
	/* The step may have rows of roots that have begun just now. */
	take_begun(writer, recorder);
	result = result ?: extend_run(writer, until_ms, error);
	/* SQLite refuses a step's first write if the file has gone since it was locked. */
	if (result && writer_has_lost_file(writer))
		result = writer_lock(writer, recorder->path, error)
				 ?: extend_run(writer, until_ms, error);
	result = result ?: write_all_steps(writer, &harvest, until_ms, error);
	harvest_free(&harvest);
	writer->written_ms = until_ms;
	drop_ended(writer);
	if (result || has_jumped || !writer->count)
		begin_anew(writer, wall_clock_ms());
	return result;
}
