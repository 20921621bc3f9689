/* Takes the sums that hold others' work out of a user's snapshot, and says so. */
#include "roots/sight.h"
#include "base/alloc.h"
#include "daemon/report/report.h"

static void hide_figures(int64_t figures[ROOT_FIGURES])
{
	for (size_t i = 0; i < ROOT_FIGURES; i++)
		figures[i] = UNMEASURED;
}

static void hide_totals(struct root_stats *stats)
{
	hide_figures(stats->figures);
	stats->errors.length = 0;
	free(stats->latency);
	stats->latency = NULL;
}

static void hide_groups(struct root_stats *stats)
{
	for (enum grouping by = 0; by < GROUPINGS; by++)
		group_list_free(&stats->by[by]);
}

/* After every figure has been read, since a worker is noted before their work is counted. */
void report_hide(const struct host *host, uid_t viewer, bool has_processes,
		 struct snapshot *snapshot)
{
	for (size_t i = 0; viewer && i < registry_count(host->registry); i++) {
		struct root *root = registry_at(host->registry, i);
		struct root_stats *stats =
			(struct root_stats *)snapshot_find_root(snapshot, root->handle);
		const bool shows_groups = sight_shows_groups(host->kernel, root, viewer);
		const bool shows_totals = sight_shows_totals(host->kernel, root, viewer);

		if ((shows_totals && (shows_groups || !has_processes)) ||
		    !(stats || registry_permits(host->registry, root, viewer)))
			continue;
		snapshot->unseen |= UNSEEN_HIDDEN;
		if (!shows_totals)
			hide_figures(snapshot->totals);
		if (!stats)
			continue;
		stats->unseen |= UNSEEN_HIDDEN;
		hide_groups(stats);
		if (!shows_totals)
			hide_totals(stats);
	}
}
