/* Making room in the kernel's maps. What a forgotten group has done counts as its root's rest. */
#include "base/alloc.h"
#include "daemon/report/report.h"

enum {
	/* Well after its series has ended. */
	ENDED_KEPT_MS = 10 * 60000,
	LONG_IDLE_MS = 5 * 60000,
	/* A hook may be adding to one that is less idle. */
	LEAST_IDLE_MS = 1000,
};

static void forget(struct kernel *kernel, struct tally *tally)
{
	if (tally->is_costs)
		kernel_forget_costs(kernel,
				    &(struct costs_key){ tally->key.handle, tally->key.cgroup });
	else
		kernel_forget_group(kernel, &tally->key);
	tally->key.handle = 0;
}

/* A group goes as a whole, or its totals would fall. */
static void forget_the_past(const struct host *host, const struct tallies *tallies)
{
	for (size_t start = 0, end; start < tallies->count; start = end) {
		const bool has_root =
			registry_find(host->registry, tallies->list[start].key.handle);
		bool is_over = true;

		end = tallies_end_of_group(tallies, start);
		for (size_t i = start; i < end; i++)
			is_over &= tallies->list[i].figures.has_ended &&
				   tallies->list[i].figures.idle_ms > ENDED_KEPT_MS;
		for (size_t i = start; i < end && (is_over || !has_root); i++)
			forget(host->kernel, &tallies->list[i]);
	}
}

static int least_missed_first(const void *left, const void *right)
{
	const struct group_stats *a = &((const struct tally *)left)->figures;
	const struct group_stats *b = &((const struct tally *)right)->figures;

	if (a->idle_ms > LONG_IDLE_MS || b->idle_ms > LONG_IDLE_MS)
		return (a->idle_ms < b->idle_ms) - (a->idle_ms > b->idle_ms);
	return b->has_ended - a->has_ended
		       ?: (group_work(a) > group_work(b)) - (group_work(a) < group_work(b));
}

/* Once a map is seven eighths full, it is brought down to three quarters. */
static void make_room(struct kernel *kernel, const struct tallies *tallies, bool is_costs,
		      size_t capacity)
{
	size_t count = 0;

	for (size_t i = 0; i < tallies->count; i++)
		count += tallies->list[i].key.handle && tallies->list[i].is_costs == is_costs;
	if (count < capacity - capacity / 8)
		return;
	qsort(tallies->list, tallies->count, sizeof(*tallies->list), least_missed_first);
	for (size_t i = 0; i < tallies->count && count > capacity - capacity / 4; i++) {
		struct tally *tally = &tallies->list[i];

		if (!tally->key.handle || tally->is_costs != is_costs ||
		    (!tally->figures.has_ended && tally->figures.idle_ms < LEAST_IDLE_MS))
			continue;
		forget(kernel, tally);
		count--;
	}
}

static void forget_errors(const struct host *host)
{
	size_t count;
	AUTO_FREE struct listed_error *errors = kernel_errors(host->kernel, &count);

	for (size_t i = 0; i < count; i++)
		if (!registry_find(host->registry, errors[i].key.handle))
			kernel_forget_error(host->kernel, &errors[i].key);
}

void report_tidy(const struct host *host, struct cgroup_table *cgroups)
{
	AUTO_TALLIES struct tallies tallies;

	tallies_read(&tallies, host->kernel, cgroups);
	forget_the_past(host, &tallies);
	make_room(host->kernel, &tallies, false, GROUP_CAPACITY);
	make_room(host->kernel, &tallies, true, COSTS_CAPACITY);
	for (size_t i = 0; i < tallies.count; i++)
		if (tallies.list[i].key.handle && tallies.list[i].cgroup)
			tallies.list[i].cgroup->is_in_use = true;
	cgroup_table_sweep(cgroups, host->kernel);
	forget_errors(host);
}
