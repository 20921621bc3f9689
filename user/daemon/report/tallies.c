/* Reading the maps of groups and of costs into one list. */
#include "daemon/report/tallies.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/clock.h"

static int compare_tallies(const void *left, const void *right)
{
	const struct tally *a = left, *b = right;

	if (a->key.handle != b->key.handle)
		return a->key.handle < b->key.handle ? -1 : 1;
	if (a->key.is_cgroup != b->key.is_cgroup)
		return a->key.is_cgroup ? 1 : -1;
	return strcmp(a->figures.name, b->figures.name);
}

static int64_t idle_ms(int64_t now_ns, uint64_t seen_ns)
{
	return MAX(now_ns - (int64_t)seen_ns, 0) / NS_PER_MS;
}

static struct tally tally_of_group(const struct listed_group *group, int64_t now_ns)
{
	return (struct tally){
		.key = group->key,
		.figures = { .operations = (int64_t)group->activity.operations,
			     .read_bytes = (int64_t)group->activity.read_bytes,
			     .written_bytes = (int64_t)group->activity.written_bytes,
			     .idle_ms = idle_ms(now_ns, group->activity.seen_ns) },
	};
}

static struct tally tally_of_costs(const struct listed_costs *listed, int64_t now_ns)
{
	const struct cgroup_costs *costs = &listed->costs;
	struct latency *latency = xcalloc(TIMED_OPERATIONS, sizeof(*latency));

	for (size_t i = 0; i < TIMED_OPERATIONS; i++)
		latency[i] = latency_of(costs->latency.of[i].sum_ns, costs->latency.of[i].buckets);
	return (struct tally){
		.key = { (uint32_t)listed->key.handle, true, .cgroup = listed->key.cgroup },
		.is_costs = true,
		.figures = { .idle_ms = costs->seen_ns ? idle_ms(now_ns, costs->seen_ns) : 0,
			     .page_miss_bytes = (int64_t)costs->page_bytes[0],
			     .page_read_bytes = (int64_t)costs->page_bytes[1],
			     .latency = latency },
	};
}

static void name_tally(struct tally *tally, struct kernel *kernel, struct cgroup_table *table)
{
	if (!tally->key.is_cgroup) {
		tally->figures.name = must(strndup(tally->key.program, sizeof(tally->key.program)));
		return;
	}
	tally->cgroup = cgroup_table_find(table, kernel, tally->key.cgroup);
	tally->figures.name =
		tally->cgroup ? xstrdup(tally->cgroup->path)
			      : xformat("(cgroup %" PRIu64 ")", (uint64_t)tally->key.cgroup);
	tally->figures.has_ended = tally->cgroup && tally->cgroup->has_ended;
}

int64_t tallies_read(struct tallies *tallies, struct kernel *kernel, struct cgroup_table *table)
{
	AUTO_FREE struct listed_group *groups = NULL;
	AUTO_FREE struct listed_costs *costs = NULL;
	size_t group_count, costs_count;
	int64_t now_ns;

	/* First, so that all the work of a cgroup that has ended is in the list. */
	cgroup_table_review(table);
	now_ns = kernel_collect_activity(kernel);
	groups = kernel_groups(kernel, &group_count);
	costs = kernel_costs(kernel, &costs_count);
	tallies->count = group_count + costs_count;
	tallies->list = xcalloc(tallies->count + 1, sizeof(*tallies->list));
	for (size_t i = 0; i < tallies->count; i++) {
		tallies->list[i] = i < group_count
					   ? tally_of_group(&groups[i], now_ns)
					   : tally_of_costs(&costs[i - group_count], now_ns);
		name_tally(&tallies->list[i], kernel, table);
	}
	qsort(tallies->list, tallies->count, sizeof(*tallies->list), compare_tallies);
	return now_ns;
}

void tallies_free(struct tallies *tallies)
{
	for (size_t i = 0; i < tallies->count; i++)
		group_free(&tallies->list[i].figures);
	free(tallies->list);
}

size_t tallies_end_of_group(const struct tallies *tallies, size_t start)
{
	size_t end = start + 1;

	while (end < tallies->count && !compare_tallies(&tallies->list[start], &tallies->list[end]))
		end++;
	return end;
}
