/* One moment of a profile: all that its views know. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/buffer.h"
#include "profile.h"
#include "profile/client/coverage.h"
#include "stats/errors.h"
#include "stats/unseen.h"

enum measure {
	BY_OPENS,
	BY_BYTES,
	BY_TIME,
	BY_MISSES,
	BY_GROWTH,
	MEASURES
};

extern const char *const measure_names[MEASURES];

/* The one figure of a report of residency, which ranks BY_BYTES. */
#define RESIDENT_BYTES HOT_READ_BYTES

/* A path. Files that have had the same one count as one. */
struct item {
	int64_t of[HOT_FIGURES]; /* with all that is below it */
	struct error_list errors;
	struct item *parent;
	struct item *first_child; /* by rank */
	struct item *next_sibling;
	uint32_t depth;
	bool is_directory;
	char name[];
};

/* A process while it ran one program. */
struct actor {
	int64_t of[HOT_FIGURES];
	struct error_list errors;
	uint32_t pid; /* 0 if it has none here, or if this stands for several */
	char name[16];
	const char *cgroup; /* or NULL */
};

struct report {
	struct item *top;
	struct item **items; /* by rank */
	size_t item_count;
	struct actor *actors; /* by rank */
	size_t actor_count;
	enum measure by;
	int64_t duration_ns;
	struct state_record state;
	bool is_residency;	   /* of what the page cache holds, and not of work */
	int64_t unplaced_bytes;	   /* for that; negative if its user is not told */
	struct coverage *coverage; /* if it is from the record; then it owns its actors' cgroups */
	void *index;		   /* of the items, by parent and name */
};

struct report *report_new(void);
void report_free(struct report *report);
/* The item of that name in a directory; if there is none, a new one or NULL. */
struct item *report_item(struct report *report, struct item *parent, const char *name,
			 bool is_directory, bool creates);
/* For a name that comes only once. It is quicker, and report_item() does not find it. */
struct item *report_add_item(struct report *report, struct item *parent, const char *name,
			     bool is_directory);
struct actor *report_add_actor(struct report *report);
/* Adds each item to the directories above it. Once, and before any ranking. */
void report_sum_up(struct report *report);
void report_rank(struct report *report, enum measure by);

/* Whether a row's figure is known. A 0 is not, if all of its kind may have gone unseen. */
bool report_knows(const struct report *report, enum hot_figure figure, int64_t value);
bool report_is_complete(const struct report *report);
/* Sentences on what is missing or imprecise, each with a newline. */
void report_append_caveats(const struct report *report, struct buffer *out);

int64_t measure_of(const int64_t of[HOT_FIGURES], enum measure by);
/* Relative to the top, which is ".". */
void item_append_path(const struct item *item, struct buffer *out);
/* The next one in a walk that takes each directory before what is in it. */
const struct item *item_next(const struct item *item, int *depth);
