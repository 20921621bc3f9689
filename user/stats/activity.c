/* The rates of roots and processes, from two snapshots. */
#include "stats/activity.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "stats/figures.h"

struct root_activity root_activity(const struct snapshot *before, const struct snapshot *after,
				   const struct root_stats *root)
{
	static const enum root_figure operations[] = { ROOT_OPENS,   ROOT_READS,   ROOT_WRITES,
						       ROOT_CREATES, ROOT_RENAMES, ROOT_UNLINKS };
	struct root_activity activity = {
		.root = root,
		.before = snapshot_find_root(before, root->handle),
		.seconds = (double)(after->taken_ns - before->taken_ns) / NS_PER_SECOND,
	};

	figures_rates(&root_figures, activity.before ? activity.before->figures : NULL,
		      root->figures, activity.seconds, activity.rates);
	activity.operations = activity.seconds > 0 ? 0 : NO_BASIS;
	for (size_t i = 0; i < ARRAY_SIZE(operations); i++)
		if (activity.rates[operations[i]] > 0)
			activity.operations += activity.rates[operations[i]];
	activity.hit_share = share_of(activity.rates[ROOT_HITS], activity.rates[ROOT_MISSES]);
	return activity;
}

static const struct process_stats *find_process(const struct root_stats *root, int64_t pid)
{
	for (size_t i = 0; root && i < root->process_count; i++)
		if (root->processes[i].pid == pid)
			return &root->processes[i];
	return NULL;
}

static struct process_rates rates_of(const struct root_activity *root,
				     const struct process_stats *process)
{
	const struct process_stats *before = find_process(root->before, process->pid);
	struct process_rates activity = { process, NO_BASIS, NO_BASIS };

	if (root->seconds <= 0)
		return activity;
	if (before && before->operations <= process->operations &&
	    before->bytes <= process->bytes) {
		activity.operations =
			(double)(process->operations - before->operations) / root->seconds;
		activity.bytes = (double)(process->bytes - before->bytes) / root->seconds;
		return activity;
	}
	/* Most newcomers have just started. An old one that returns did no more than its root. */
	activity.operations = fmin((double)process->operations / root->seconds, root->operations);
	activity.bytes = fmin((double)process->bytes / root->seconds,
			      root->rates[ROOT_READ_BYTES] + root->rates[ROOT_WRITTEN_BYTES]);
	if ((double)process->idle_ms > (root->seconds + 1) * 1000)
		activity.operations = activity.bytes = 0;
	return activity;
}

static int busiest_first(const void *left, const void *right)
{
	const struct process_rates *a = left;
	const struct process_rates *b = right;

	if (a->operations != b->operations)
		return a->operations < b->operations ? 1 : -1;
	if (a->process->idle_ms != b->process->idle_ms)
		return a->process->idle_ms > b->process->idle_ms ? 1 : -1;
	return (a->process->pid > b->process->pid) - (a->process->pid < b->process->pid);
}

struct process_rates *busiest_processes(const struct root_activity *activity)
{
	const struct root_stats *root = activity->root;
	struct process_rates *list = xcalloc(root->process_count + 1, sizeof(*list));

	for (size_t i = 0; i < root->process_count; i++)
		list[i] = rates_of(activity, &root->processes[i]);
	qsort(list, root->process_count, sizeof(*list), busiest_first);
	return list;
}
