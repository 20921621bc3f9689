/* The arithmetic of groups. */
#include "stats/groups.h"

#include <sys/param.h>

#include "base/alloc.h"
#include "stats/snapshot.h"

enum {
	BYTES_OF_A_PAGE = 4096
};

const struct group_stats group_unmeasured = { NULL,
					      UNMEASURED,
					      UNMEASURED,
					      UNMEASURED,
					      UNMEASURED,
					      .page_miss_bytes = UNMEASURED,
					      .page_read_bytes = UNMEASURED };

int64_t group_figure(const struct group_stats *group, enum group_figure figure)
{
	int64_t figures[GROUP_FIGURES] = { group->operations, group->read_bytes,
					   group->written_bytes, group->page_miss_bytes,
					   group->page_read_bytes };

	for (int operation = 0; group->latency && operation < TIMED_OPERATIONS; operation++)
		figures[GROUP_TIMED_CALLS] += group->latency[operation].count;
	return figures[figure];
}

static void combine(int64_t *figure, enum group_step step, int64_t other)
{
	if (*figure < 0 || other < 0)
		return;
	if (step == GROUP_ADD)
		*figure += other;
	else if (step == GROUP_SUBTRACT)
		*figure -= MIN(*figure, other);
	else if (step == GROUP_SET || other > *figure)
		*figure = other;
}

void group_combine(struct group_stats *group, enum group_step step, const struct group_stats *other)
{
	combine(&group->operations, step, other->operations);
	combine(&group->read_bytes, step, other->read_bytes);
	combine(&group->written_bytes, step, other->written_bytes);
	combine(&group->page_miss_bytes, step, other->page_miss_bytes);
	combine(&group->page_read_bytes, step, other->page_read_bytes);
	if (!other->latency || (!group->latency && step == GROUP_SUBTRACT))
		return;
	group->latency = group->latency ?: xcalloc(TIMED_OPERATIONS, sizeof(*group->latency));
	for (int operation = 0; operation < TIMED_OPERATIONS; operation++) {
		const struct latency *from = &other->latency[operation];
		struct latency *latency = &group->latency[operation];

		combine(&latency->sum_ns, step, from->sum_ns);
		latency->count = 0;
		for (int i = 0; i < LATENCY_BUCKETS; i++) {
			combine(&latency->buckets[i], step, from->buckets[i]);
			latency->count += latency->buckets[i];
		}
	}
}

void group_measure_like(struct group_stats *group, const struct group_stats *model)
{
	if (model->operations == UNMEASURED)
		group->operations = group->read_bytes = group->written_bytes = UNMEASURED;
	if (model->page_miss_bytes == UNMEASURED)
		group->page_miss_bytes = group->page_read_bytes = UNMEASURED;
	if (model->latency) {
		group->latency =
			group->latency ?: xcalloc(TIMED_OPERATIONS, sizeof(*group->latency));
	} else {
		free(group->latency);
		group->latency = NULL;
	}
}

int64_t group_work(const struct group_stats *group)
{
	const int64_t moved = MAX(group->read_bytes, 0) + MAX(group->written_bytes, 0);
	const int64_t bytes = MAX(moved, MAX(group->page_miss_bytes, group->page_read_bytes));

	return MAX(group->operations, group_figure(group, GROUP_TIMED_CALLS)) +
	       howmany(bytes, BYTES_OF_A_PAGE);
}

void group_free(struct group_stats *group)
{
	free(group->name);
	free(group->latency);
	labels_free(&group->labels);
	*group = (struct group_stats){ 0 };
}

void group_list_free(struct group_list *list)
{
	for (size_t i = 0; i < list->count; i++)
		group_free(&list->groups[i]);
	free(list->groups);
	*list = (struct group_list){ 0 };
}

bool root_has_groups(const struct root_stats *root, enum grouping by)
{
	return root->figures[ROOT_OPENS] != UNMEASURED ||
	       (by == BY_CGROUP &&
		(root->latency || root->figures[ROOT_PAGE_MISS_BYTES] != UNMEASURED));
}

struct group_stats root_as_group(const struct root_stats *root, enum grouping by)
{
	struct group_stats whole = group_unmeasured;

	whole.read_bytes = root->figures[ROOT_READ_BYTES];
	whole.written_bytes = root->figures[ROOT_WRITTEN_BYTES];
	for (size_t i = ROOT_OPENS; i <= ROOT_UNLINKS; i++)
		if (i != ROOT_READ_BYTES && i != ROOT_WRITTEN_BYTES && root->figures[i] >= 0)
			whole.operations = MAX(whole.operations, 0) + root->figures[i];
	if (by == BY_CGROUP) {
		group_combine(&whole, GROUP_ADD, &(struct group_stats){ .latency = root->latency });
		whole.page_miss_bytes = root->figures[ROOT_PAGE_MISS_BYTES];
		whole.page_read_bytes = root->figures[ROOT_PAGE_READ_BYTES];
	}
	return whole;
}
