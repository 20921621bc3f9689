/* The snapshot's figures for the cache and for each root. */
#include "daemon/report/report.h"

#include <linux/magic.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "roots/sight.h"

/* Each budget takes at most this fraction of a CPU. */
#define BUDGET_DIVISOR 1000
#define TICKS_PER_TIDYING 60
/* Tidying leaves at least this much room in the smallest map. */
#define GROUPS_PER_TIDYING (COSTS_CAPACITY / 8)

_Static_assert((int)ROOT_FIGURES == (int)COUNTER_UNCACHED_READS &&
		       (int)ROOT_LOOKUPS == (int)COUNTER_LOOKUPS &&
		       (int)CAUSE_FIGURES == (int)ROOTCACHE_CAUSES,
	       "the snapshot lists its figures in the kernel's order");

static void budget_spend(struct budget *budget, int64_t began_ns)
{
	budget->next_ns = began_ns + (monotonic_ns() - began_ns) * BUDGET_DIVISOR;
}

void report_review_roots(struct reporter *reporter)
{
	int64_t now = monotonic_ns();

	if (now < reporter->refresh_budget.next_ns)
		return;
	registry_refresh_all(reporter->host->registry, REFRESH_STATE);
	budget_spend(&reporter->refresh_budget, now);
}

static int64_t live_entries(struct reporter *reporter, bool exact)
{
	int64_t now = monotonic_ns();

	if (!exact && now < reporter->entries_budget.next_ns)
		return reporter->entries;
	reporter->entries = kernel_live_entries(reporter->host->kernel);
	budget_spend(&reporter->entries_budget, now);
	return reporter->entries;
}

static void fill_cache(struct kernel *kernel, struct snapshot *snapshot)
{
	const struct instance *instance = kernel_instance(kernel);
	struct cache_counts counts;

	kernel_cache_counts(kernel, &counts);
	snapshot->cache[CACHE_HITS] =
		(int64_t)counts.hits_outside + (int64_t)instance->retired.of[COUNTER_HITS];
	snapshot->cache[CACHE_MISSES] = (int64_t)counts.misses;
	snapshot->cache[CACHE_STALE] = (int64_t)counts.stale;
	snapshot->cache[CACHE_UNKNOWN] = (int64_t)counts.unknown;
	snapshot->cache[CACHE_CAPACITY] = instance->capacity;
	snapshot->cache[CACHE_LOST_EVENTS] = (int64_t)kernel_lost_events(kernel);
	snapshot->cache[CACHE_INVALIDATIONS] = 0;
	for (size_t i = 0; i < CAUSE_FIGURES; i++) {
		snapshot->causes[i] = (int64_t)counts.invalidations[i];
		snapshot->cache[CACHE_INVALIDATIONS] += snapshot->causes[i];
	}
}

static void fill_figures(int64_t figures[ROOT_FIGURES], const struct counters *counters,
			 uint32_t unmeasured)
{
	for (size_t i = 0; i < ROOT_FIGURES; i++)
		figures[i] = unmeasured >> i & 1 ? UNMEASURED : (int64_t)counters->of[i];
}

static uint32_t root_omits(const struct root *root)
{
	if (root->counted_by)
		return UINT32_MAX;
	/* overlayfs keeps its pages under the files of its layers. */
	return count_set_omits(root->identity.magic == OVERLAYFS_SUPER_MAGIC
				       ? root->counts & ~ROOTCACHE_COUNTS_PAGES
				       : root->counts);
}

static uint32_t unseen_in(const struct instance *instance, const struct root *root,
			  const struct counters *counters)
{
	const bool counts_pages = root->counts & ROOTCACHE_COUNTS_PAGES;
	uint32_t unseen = (instance->unseen & ~UNSEEN_OF_GROWTH) | UNSEEN_FAULT;

	/* The hooks on path walks come with the lookups. */
	if (!(root->counts & ROOTCACHE_COUNTS_LOOKUPS))
		unseen |= UNSEEN_FAILED_OPEN | UNSEEN_TRUNCATE_BY_PATH;
	if (counts_pages && counters->of[COUNTER_UNCACHED_READS])
		unseen |= UNSEEN_PAGE_MISS;
	if (counts_pages && root->identity.magic == OVERLAYFS_SUPER_MAGIC)
		unseen |= UNSEEN_PAGE_MISS | UNSEEN_OVERLAY_PAGES;
	return root->counts && !root->counted_by ? unseen : 0;
}

static void fill_errors(struct kernel *kernel, struct snapshot *snapshot)
{
	size_t count;
	AUTO_FREE struct listed_error *errors = kernel_errors(kernel, &count);

	for (const struct listed_error *error = errors; error < errors + count; error++) {
		struct root_stats *root =
			(struct root_stats *)snapshot_find_root(snapshot, error->key.handle);

		if (root && root->figures[ROOT_ERRORS] != UNMEASURED)
			error_list_add(&root->errors,
				       (struct error_count){ error->key.operation,
							     error->key.number,
							     (int64_t)error->count });
	}
	for (size_t i = 0; i < snapshot->root_count; i++)
		error_list_rank(&snapshot->roots[i].errors);
}

static void fill_roots(const struct host *host, const struct viewer *viewer, bool brief,
		       struct snapshot *snapshot)
{
	const struct instance *instance = kernel_instance(host->kernel);
	struct counters totals = viewer->uid ? (struct counters){ 0 } : instance->retired;
	size_t count = registry_count(host->registry);
	int counted = COUNT_UNSAID;

	snapshot->roots = xcalloc(brief ? 0 : count, sizeof(*snapshot->roots));
	for (size_t i = 0; i < count; i++) {
		struct root *root = registry_at(host->registry, i);
		struct counters counters;
		struct root_stats *stats;

		kernel_root_counts(host->kernel, root->slot, &counters);
		snapshot->cache[CACHE_HITS] += (int64_t)counters.of[COUNTER_HITS];
		if (!registry_permits(host->registry, root, viewer->uid))
			continue;
		counted = root->counts | (counted == COUNT_UNSAID ? 0 : counted);
		for (size_t figure = 0; figure < ROOT_FIGURES; figure++)
			totals.of[figure] += counters.of[figure];
		snapshot->unseen |= unseen_in(instance, root, &counters);
		if (brief)
			continue;
		if (root->moved)
			registry_refresh(host->registry, root, REFRESH_MOVED);
		stats = &snapshot->roots[snapshot->root_count++];
		stats->handle = root->handle;
		stats->path = sight_root_path(host->kernel, root, viewer);
		stats->state = xstrdup(root_state_names[root->state]);
		stats->resident_bytes = UNMEASURED;
		stats->is_mounted_over = root->is_mounted_over;
		stats->rule = root->rule ? xstrdup(root->rule) : NULL;
		labels_merge(&stats->labels, sight_root_labels(root, stats->path, viewer));
		fill_figures(stats->figures, &counters, instance->unmeasured | root_omits(root));
		stats->unseen = unseen_in(instance, root, &counters);
	}
	if (counted == COUNT_UNSAID)
		counted = host->default_counts;
	fill_figures(snapshot->totals, &totals, instance->unmeasured | count_set_omits(counted));
}

void report_fill(struct reporter *reporter, const struct request *request,
		 struct snapshot_query query, struct snapshot *snapshot)
{
	const struct host *host = reporter->host;
	const struct instance *instance = kernel_instance(host->kernel);
	const bool brief = query.brief;
	bool exact = !request->uid && !request->is_observer;

	snapshot_init(snapshot);
	snapshot->backend = xstrdup(backend_names[instance->backend]);
	snapshot->version = xstrdup(ROOTCACHE_VERSION);
	snapshot->pid = getpid();
	snapshot->is_terse = query.all_groups;
	snapshot->counting_since = instance->counting_since;
	if (!brief && exact)
		registry_refresh_all(host->registry, REFRESH_MOVED);
	if (!brief)
		snapshot->cache[CACHE_ENTRIES] = live_entries(reporter, exact);
	if (query.processes || query.all_groups)
		cgroup_table_learn(&reporter->cgroups, host->kernel);
	snapshot->taken_ns = monotonic_ns();
	fill_cache(host->kernel, snapshot);
	fill_roots(host, request->viewer, brief, snapshot);
	if (!brief)
		fill_errors(host->kernel, snapshot);
}

void report_fill_actors(struct reporter *reporter, uid_t viewer, struct snapshot_query query,
			struct snapshot *snapshot)
{
	AUTO_TALLIES struct tallies tallies;
	const int64_t now_ns = tallies_read(&tallies, reporter->host->kernel, &reporter->cgroups);

	report_groups(&tallies, viewer, query.all_groups, snapshot);
	if (query.processes)
		report_processes(reporter, viewer, snapshot, now_ns);
}

static void learn_cgroups(void *context)
{
	struct reporter *reporter = context;

	reporter->learner.again = learn_cgroups;
	reporter->learner.context = reporter;
	questions_allow();
	cgroup_table_learn(&reporter->cgroups, reporter->host->kernel);
	questions_await(&reporter->learner);
}

void report_tick(struct reporter *reporter)
{
	const uint64_t begun = kernel_instance(reporter->host->kernel)->groups_begun;

	if (begun != reporter->groups_learnt)
		learn_cgroups(reporter);
	reporter->groups_learnt = begun;
	if (++reporter->untidy_ticks < TICKS_PER_TIDYING &&
	    begun - reporter->groups_tidied < GROUPS_PER_TIDYING)
		return;
	report_tidy(reporter->host, &reporter->cgroups);
	reporter->groups_tidied = begun;
	reporter->untidy_ticks = 0;
}

void reporter_free(struct reporter *reporter)
{
	questions_cancel(&reporter->learner);
	cgroup_table_free(&reporter->cgroups);
}
