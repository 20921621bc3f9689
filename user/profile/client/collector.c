/* Remembers the latest name of each id, and gives each sum to the path that those names spell. */
#include "profile/client/collector.h"

#include <search.h>
#include <string.h>

#include "base/alloc.h"

/* A file, a directory or a process. */
struct subject {
	uint64_t id;
	union {
		uint64_t parent;
		uint64_t cgroup;
	};
	/* For the report of `round`: its item, or until it has one the subject that waits below.
	 */
	union {
		struct item *item;
		struct subject *below;
		size_t actor; /* a process's index */
	};
	uint32_t round;
	uint32_t pid : 24; /* the kernel's have 22 bits at most */
	uint32_t kind : 7; /* enum hot_kind */
	bool has_item : 1;
	char name[];
};

static struct subject *find(const struct collector *collector, uint64_t id)
{
	struct subject *const *found = tfind(&id, &collector->subjects, compare_ids);

	return found ? *found : NULL;
}

static struct subject *remember(struct collector *collector, uint64_t id, enum hot_kind kind,
				const char *name)
{
	const size_t size = strlen(name) + 1;
	struct subject *subject = xcalloc(1, sizeof(*subject) + size);
	struct subject **slot;

	subject->id = id;
	subject->kind = kind;
	memcpy(subject->name, name, size);
	slot = must(tsearch(subject, &collector->subjects, compare_ids));
	if (*slot != subject) {
		free(*slot);
		*slot = subject;
	}
	return subject;
}

/* Names that are out of date can form a circle, which is then hung from the top. */
static struct item *item_of(struct collector *collector, struct subject *subject)
{
	struct subject *waiting = NULL;
	struct item *item;

	for (; subject && subject->round != collector->round;
	     subject = find(collector, subject->parent)) {
		subject->round = collector->round;
		subject->has_item = false;
		subject->below = waiting;
		waiting = subject;
	}
	item = subject && subject->has_item ? subject->item : collector->growing->top;
	while (waiting) {
		subject = waiting;
		waiting = subject->below;
		item = report_item(collector->growing, item, subject->name,
				   subject->kind == HOT_DIRECTORY, true);
		subject->item = item;
		subject->has_item = true;
	}
	return item;
}

static struct actor *actor_of(struct collector *collector, struct subject *subject)
{
	if (subject->round != collector->round) {
		struct actor *actor = report_add_actor(collector->growing);

		*actor = (struct actor){ .pid = subject->pid,
					 .cgroup = connection_cgroup(collector->connection,
								     subject->cgroup) };
		memccpy(actor->name, subject->name, 0, sizeof(actor->name));
		subject->round = collector->round;
		subject->actor = actor - collector->growing->actors;
	}
	return &collector->growing->actors[subject->actor];
}

static void add_to_row(struct collector *collector, const struct profile_record *record)
{
	const uint64_t id = record->type == RECORD_SUMS ? record->sums.id : record->errors.id;
	struct subject *subject = find(collector, id);
	struct actor *actor =
		subject && subject->kind == HOT_PROCESS ? actor_of(collector, subject) : NULL;
	struct item *item;

	/* Its name is still on the way, and it will be in the next report. */
	if (!subject && id != HOT_TOP_ID)
		return;
	item = actor ? NULL : item_of(collector, subject);
	if (record->type == RECORD_ERRORS)
		error_list_add(actor ? &actor->errors : &item->errors,
			       (struct error_count){ record->errors.operation,
						     record->errors.number,
						     (int64_t)record->errors.count });
	else
		for (size_t figure = 0; figure < HOT_FIGURES; figure++)
			(actor ? actor->of : item->of)[figure] += record->sums.of[figure];
}

struct report *collector_take(struct collector *collector, const struct profile_record *record)
{
	struct subject *subject;
	struct report *report;

	if (!collector->growing) {
		collector->growing = report_new();
		collector->round++;
	}
	if (record->type == RECORD_NAME) {
		AUTO_FREE char *name = must(strndup(record->tail + 1, record->tail_size - 1));

		subject = remember(collector, record->name.id,
				   record->name.is_directory ? HOT_DIRECTORY : HOT_FILE, name);
		subject->parent = record->name.parent;
	} else if (record->type == RECORD_PROCESS) {
		subject =
			remember(collector, record->process.id, HOT_PROCESS, record->process.name);
		subject->cgroup = record->process.cgroup;
		subject->pid = record->process.pid;
	} else if (record->type == RECORD_SUMS || record->type == RECORD_ERRORS) {
		add_to_row(collector, record);
	}
	if (record->type != RECORD_STATE || !record->state.ends_report)
		return NULL;
	report = collector->growing;
	collector->growing = NULL;
	report->state = record->state;
	report_sum_up(report);
	return report;
}

void collector_free(struct collector *collector)
{
	tdestroy(collector->subjects, free);
	report_free(collector->growing);
}
