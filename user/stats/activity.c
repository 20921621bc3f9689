/* The rates of roots, programs, cgroups and processes, from two snapshots. */
#include "stats/activity.h"

#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "stats/figures.h"

double operations_of(const double figures[ROOT_FIGURES])
{
	static const enum root_figure operations[] = { ROOT_OPENS,   ROOT_READS,   ROOT_WRITES,
						       ROOT_CREATES, ROOT_RENAMES, ROOT_UNLINKS };
	double sum = NAN;

	for (size_t i = 0; i < ARRAY_SIZE(operations); i++) {
		double figure = figures[operations[i]];

		if (figure >= 0)
			sum = fmax(sum, 0) + figure;
		else if (isnan(sum))
			sum = figure;
	}
	return sum;
}

struct hit_shares hit_shares_of(const double figures[ROOT_FIGURES])
{
	const double page_misses = figures[ROOT_PAGE_MISS_BYTES];

	return (struct hit_shares){
		.page = page_misses == NO_BASIS
				? NO_BASIS
				: page_hit_share(figures[ROOT_PAGE_READ_BYTES], page_misses),
		.dentry = share_of(figures[ROOT_DENTRY_HITS] + figures[ROOT_DENTRY_NEGATIVE_HITS],
				   figures[ROOT_DENTRY_MISSES]),
		.root = share_of(figures[ROOT_HITS], figures[ROOT_MISSES]),
	};
}

static void add_timed(struct latency sums[ANY_OPERATION + 1], const struct latency *before,
		      const struct latency *now)
{
	for (int i = 0; now && i < TIMED_OPERATIONS; i++) {
		struct latency added = latency_since(before ? &before[i] : NULL, &now[i]);

		latency_add(&sums[i], &added);
		latency_add(&sums[ANY_OPERATION], &added);
	}
}

/* False if the root does not count latency. */
static bool add_timed_in(struct latency sums[ANY_OPERATION + 1], const struct root_stats *before,
			 const struct root_stats *root)
{
	/* A histogram that was hidden until now may hold calls of any age. */
	if (!before || before->latency)
		add_timed(sums, before ? before->latency : NULL, root->latency);
	return root->latency;
}

static void fill_quantiles(struct quantiles *quantiles, const struct latency *sums, bool counted)
{
	for (int i = 0; i <= ANY_OPERATION; i++) {
		quantiles[i].p50 = counted ? (double)latency_quantile_ns(&sums[i], 0.5) : NAN;
		quantiles[i].p99 = counted ? (double)latency_quantile_ns(&sums[i], 0.99) : NAN;
	}
}

struct root_activity root_activity(const struct snapshot *before, const struct snapshot *after,
				   const struct root_stats *root)
{
	struct latency timed[ANY_OPERATION + 1] = { 0 };
	struct root_activity activity = {
		.root = root,
		.before = snapshot_find_root(before, root->handle),
		.seconds = (double)(after->taken_ns - before->taken_ns) / NS_PER_SECOND,
	};

	figures_rates(&root_figures, activity.before ? activity.before->figures : NULL,
		      root->figures, activity.seconds, activity.rates);
	activity.operations = operations_of(activity.rates);
	activity.hits = hit_shares_of(activity.rates);
	fill_quantiles(activity.latency, timed, add_timed_in(timed, activity.before, root));
	return activity;
}

struct quantiles latency_between(const struct latency *before, const struct latency *now)
{
	struct latency timed[ANY_OPERATION + 1] = { 0 };
	struct quantiles quantiles[ANY_OPERATION + 1];

	add_timed(timed, before, now);
	fill_quantiles(quantiles, timed, now);
	return quantiles[ANY_OPERATION];
}

void overall_latency(const struct snapshot *before, const struct snapshot *after,
		     struct quantiles latency[ANY_OPERATION + 1])
{
	struct latency timed[ANY_OPERATION + 1] = { 0 };
	bool counted = false;

	for (size_t i = 0; i < after->root_count; i++)
		counted |= add_timed_in(timed, snapshot_find_root(before, after->roots[i].handle),
					&after->roots[i]);
	fill_quantiles(latency, timed, counted);
}

/* Of one actor's counter. `before` is UNMEASURED if it was not listed then. */
static double actor_rate(const struct root_activity *root, double root_rate, int64_t before,
			 int64_t now, int64_t idle_ms)
{
	if (now < 0 || isnan(root_rate))
		return NAN;
	if (root->seconds <= 0 || root_rate < 0)
		return NO_BASIS;
	if (before >= 0)
		return now > before ? (double)(now - before) / root->seconds : 0;
	if ((double)idle_ms > (root->seconds + 1) * 1000)
		return 0;
	/* Most newcomers have just started. An old one that returns did no more than its root. */
	return fmin((double)now / root->seconds, root_rate);
}

/* The busier first, and of two that are as busy, the one seen later. */
static int compare_actors(double a_rate, int64_t a_idle_ms, double b_rate, int64_t b_idle_ms)
{
	int by_rate = (a_rate < b_rate) - (a_rate > b_rate);

	return by_rate ?: (a_idle_ms > b_idle_ms) - (a_idle_ms < b_idle_ms);
}

static int64_t earlier_operations(const struct root_stats *before, const struct process_stats *now)
{
	for (size_t i = 0; before && i < before->process_count; i++)
		if (before->processes[i].pid == now->pid &&
		    before->processes[i].operations <= now->operations)
			return before->processes[i].operations;
	return UNMEASURED;
}

static int busiest_process_first(const void *left, const void *right)
{
	const struct process_rates *a = left, *b = right;
	int order = compare_actors(a->operations, a->process->idle_ms, b->operations,
				   b->process->idle_ms);

	return order ?: (a->process->pid > b->process->pid) - (a->process->pid < b->process->pid);
}

struct process_rates *busiest_processes(const struct root_activity *activity)
{
	const struct root_stats *root = activity->root;
	struct process_rates *list = xcalloc(root->process_count + 1, sizeof(*list));

	for (size_t i = 0; i < root->process_count; i++) {
		const struct process_stats *process = &root->processes[i];

		list[i].process = process;
		list[i].operations = actor_rate(activity, activity->operations,
						earlier_operations(activity->before, process),
						process->operations, process->idle_ms);
	}
	qsort(list, root->process_count, sizeof(*list), busiest_process_first);
	return list;
}

static struct group_stats earlier_group(const struct root_stats *before, enum grouping by,
					const char *name)
{
	for (size_t i = 0; before && i < before->by[by].count; i++) {
		const struct group_stats *group = &before->by[by].groups[i];

		if (name && group->name ? !strcmp(name, group->name) : name == group->name)
			return *group;
	}
	return group_unmeasured;
}

static int busiest_group_first(const void *left, const void *right)
{
	const struct group_rates *a = left, *b = right;

	if (!a->group->name || !b->group->name)
		return !a->group->name - !b->group->name;
	return compare_actors(a->operations, a->group->idle_ms, b->operations, b->group->idle_ms)
		       ?: strcmp(a->group->name, b->group->name);
}

struct group_rates *busiest_groups(const struct root_activity *activity, enum grouping by)
{
	const struct group_list *groups = &activity->root->by[by];
	struct group_rates *list = xcalloc(groups->count + 1, sizeof(*list));

	for (size_t i = 0; i < groups->count; i++) {
		const struct group_stats *now = &groups->groups[i];
		const struct group_stats before = earlier_group(activity->before, by, now->name);

		list[i] = (struct group_rates){
			now,
			actor_rate(activity, activity->operations, before.operations,
				   now->operations, now->idle_ms),
			actor_rate(activity, activity->rates[ROOT_READ_BYTES], before.read_bytes,
				   now->read_bytes, now->idle_ms),
			actor_rate(activity, activity->rates[ROOT_WRITTEN_BYTES],
				   before.written_bytes, now->written_bytes, now->idle_ms),
			actor_rate(activity, activity->rates[ROOT_PAGE_MISS_BYTES],
				   before.page_miss_bytes, now->page_miss_bytes, now->idle_ms),
			latency_between(before.latency, now->latency),
		};
		/* The remainder leaps when a group falls off the list and into it. */
		if (!now->name && list[i].operations > activity->operations)
			list[i] =
				(struct group_rates){ now,	NO_BASIS, NO_BASIS,
						      NO_BASIS, NO_BASIS, { NO_BASIS, NO_BASIS } };
	}
	qsort(list, groups->count, sizeof(*list), busiest_group_first);
	return list;
}
