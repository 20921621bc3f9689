/*
 * The record on disk; docs/record.md has its schema. For one thread. Times are milliseconds since
 * 1970. After a failure, calls do nothing until database_commit() has reported it.
 */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "record/rows.h"

#define DATABASE_NAME "record.sqlite"
#define NO_RECORD "it has no record; 'rootcache add --record 7d' on its root begins one"
#define STEP_MS 10000

struct database;

struct stretch {
	int64_t since_ms;
	int64_t until_ms;
};

/* What was done in a root in some time, and what is known to be missing from that. */
struct step {
	struct stretch time;
	struct rows rows;
	uint64_t lost;
	uint64_t skipped_hooks;
	uint32_t unseen;
};

/* Creates the file if it is missing. One that is damaged or newer is refused, and kept. */
int database_open(const char *path, struct database **opened, struct error *error);
void database_close(struct database *database);
/* Whether its file has been deleted or moved away. */
bool database_is_gone(const struct database *database);
void database_begin(struct database *database);
/* Takes the lock first, so that no other program can fail the commit. -EBUSY if one has it. */
int database_begin_writing(struct database *database, struct error *error);
/* On disk when it returns. After a failure, nothing since database_begin() is. */
int database_commit(struct database *database, struct error *error);

/*
 * A run is a time in which a daemon has recorded without a break. It takes 0 for a new one, and
 * returns 0 after a failure.
 */
int64_t database_extend_run(struct database *database, int64_t run, int64_t until_ms);

struct stored_root {
	uint32_t handle;
	char *identity; /* tells it from one with that handle in another state file */
	char *path;
	int64_t keep_ms;
	uint32_t depth;
	uint32_t unseen;
};

/* These two return an id. A stretch that is not ended lasts as long as its run. */
int64_t database_root(struct database *database, const struct stored_root *root);
int64_t database_begin_stretch(struct database *database, int64_t run, int64_t root,
			       const struct stored_root *settings, int64_t since_ms);
void database_end_stretch(struct database *database, int64_t stretch, int64_t until_ms);

/* How many rows a step of each of that many roots may have. */
size_t database_row_limit(size_t roots);
/* Adds to the step that it begins in. It changes the rows. */
void database_add_step(struct database *database, int64_t root, struct step *step,
		       size_t row_limit);
/* Merges some steps that have come of age. Returns whether there may be more. */
bool database_coarsen(struct database *database, int64_t now_ms, size_t row_limit);
/* Deletes the steps that are older than their root keeps them. */
void database_expire(struct database *database, int64_t now_ms);
/* Deletes the names that no step has any more, which takes a pass over all. */
void database_sweep(struct database *database);

struct record_query {
	char *directory; /* absolute */
	char *boundary;	 /* roots above this are on another file system */
	char *cgroup;	 /* or NULL */
	struct stretch time;
	int64_t now_ms;
	uint32_t viewer;
	bool is_gone; /* the directory does not exist, so its name may be a slip */
};

struct record_answer {
	/* Its rows are below the directory. Its time is zeroed if nothing was recorded then. */
	struct step sum;
	struct buffer gaps; /* of struct stretch */
	uint64_t spilled;   /* operations that count for a directory above theirs */
	uint32_t depth;	    /* below the directory */
	bool has_doubts;
};

/*
 * -ENODATA if the directory has no record, and -ENOENT if it is gone and the record has never had
 * its name. The answer is to be freed in any case.
 */
int database_query(struct database *database, const struct record_query *query,
		   struct record_answer *answer, struct error *error);
void record_answer_free(struct record_answer *answer);
