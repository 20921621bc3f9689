/* The programs and cgroups that are busy in each root. */
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "containers/cgroup_labels.h"
#include "daemon/report/report.h"

enum {
	LISTED_PER_ROOT = 32,
	LATEST_PER_ROOT = 16, /* the other places go to the busiest of the last minute */
	MINUTE_MS = 60000,
};

static int latest_first(const void *left, const void *right)
{
	const struct group_stats *a = left, *b = right;

	return (a->idle_ms > b->idle_ms) - (a->idle_ms < b->idle_ms);
}

static int busiest_first(const void *left, const void *right)
{
	const struct group_stats *a = left, *b = right;

	if (a->idle_ms > MINUTE_MS || b->idle_ms > MINUTE_MS)
		return latest_first(a, b);
	return (group_work(a) < group_work(b)) - (group_work(a) > group_work(b));
}

/* It has the figures that `whole` has. */
static struct group_stats sum_up(const struct tally *tallies, size_t count,
				 const struct group_stats *whole, uid_t viewer)
{
	struct group_stats group = { .idle_ms = INT64_MAX, .has_ended = true };

	for (const struct tally *tally = tallies; tally < tallies + count; tally++) {
		group_combine(&group, GROUP_ADD, &tally->figures);
		group.idle_ms = MIN(group.idle_ms, tally->figures.idle_ms);
		group.has_ended &= tally->figures.has_ended;
		/* The kubelet's logs may be closed to a user, who can name a cgroup after any pod.
		 */
		if (tally->cgroup && viewer)
			cgroup_labels_add(&group.labels, tally->cgroup->path);
		else if (tally->cgroup)
			labels_merge(&group.labels, &tally->cgroup->labels);
	}
	group_measure_like(&group, whole);
	group.name = xstrdup(tallies->figures.name);
	return group;
}

static void shorten(struct group_list *list)
{
	if (list->count <= LISTED_PER_ROOT)
		return;
	qsort(list->groups + LATEST_PER_ROOT, list->count - LATEST_PER_ROOT, sizeof(*list->groups),
	      busiest_first);
	while (list->count > LISTED_PER_ROOT)
		group_free(&list->groups[--list->count]);
	qsort(list->groups, list->count, sizeof(*list->groups), latest_first);
}

/* `tallies` are those of one root and one grouping. */
static void fill_list(struct root_stats *root, enum grouping by, const struct tallies *tallies,
		      uid_t viewer, bool is_whole)
{
	struct group_list *list = &root->by[by];
	struct group_stats rest = root_as_group(root, by);

	list->groups = xcalloc(tallies->count + 1, sizeof(*list->groups));
	for (size_t start = 0, end; start < tallies->count; start = end) {
		end = tallies_end_of_group(tallies, start);
		list->groups[list->count++] =
			sum_up(tallies->list + start, end - start, &rest, viewer);
	}
	qsort(list->groups, list->count, sizeof(*list->groups), latest_first);
	if (!is_whole)
		shorten(list);
	for (size_t i = 0; i < list->count; i++)
		group_combine(&rest, GROUP_SUBTRACT, &list->groups[i]);
	if (group_work(&rest))
		list->groups[list->count++] = rest;
	else
		group_free(&rest);
}

void report_groups(const struct tallies *tallies, uid_t viewer, bool is_whole,
		   struct snapshot *snapshot)
{
	struct tally *next = tallies->list, *const end = next + tallies->count;

	/* Both lists rise by handle. */
	for (size_t i = 0; i < snapshot->root_count; i++) {
		struct root_stats *root = &snapshot->roots[i];

		while (next < end && next->key.handle < root->handle)
			next++;
		for (enum grouping by = 0; by < GROUPINGS; by++) {
			struct tallies own = { next, 0 };

			for (; next < end && next->key.handle == root->handle &&
			       next->key.is_cgroup == (by == BY_CGROUP);
			     next++)
				own.count++;
			if (root_has_groups(root, by))
				fill_list(root, by, &own, viewer, is_whole);
		}
	}
}
