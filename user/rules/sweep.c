/* After a scan: each root gets its first match's terms or is let go, and what did not fit is told.
 */
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "rules/internal.h"

#define LOG_EVERY_NS (60 * NS_PER_SECOND)

struct sweep {
	struct rules *rules;
	int64_t now_ns;
	struct node **matches; /* the one that applies, by the root's slot */
	const struct node **silent;
	size_t silent_count;
	bool has_changed;
};

/* Of two paths to one directory, the choice must be the same after a reload. */
static bool outranks(const struct node *node, const struct node *other, const struct root *root)
{
	if (node->search->rank != other->search->rank)
		return node->search->rank < other->search->rank;
	return strcmp(other->path, root->path) != 0 &&
	       (!strcmp(node->path, root->path) || strcmp(node->path, other->path) < 0);
}

static void choose_matches(struct sweep *sweep)
{
	struct rules *rules = sweep->rules;
	struct node *node;

	rules->needs = 0;
	TAILQ_FOREACH(node, &rules->tree.nodes, in_tree) {
		const struct root *root = registry_find(rules->host->registry, node->handle);
		struct node **best = root ? &sweep->matches[root->slot] : NULL;

		if (node->trouble == EAGAIN)
			sweep->silent[sweep->silent_count++] = node;
		if (!best || root->state != ROOT_ACTIVE)
			continue;
		rules->needs |= terms_needs(&node->search->rule->terms);
		if (*best && !outranks(node, *best, root)) {
			node->governs = false;
			continue;
		}
		if (*best)
			(*best)->governs = false;
		*best = node;
	}
}

static void keep(struct sweep *sweep, struct root *root, struct node *match)
{
	struct terms terms;

	if (match->governs && root->rule && !root->unmatched_ns)
		return;
	/* Nothing else tells of a rename above its mount point. */
	root->moved |= !root->is_mounted_over && strcmp(match->path, root->path) != 0;
	terms = node_terms(match);
	registry_set_rule(sweep->rules->host->registry, root, match->search->rule->name, &terms);
	labels_free(&terms.labels);
	match->governs = sweep->has_changed = true;
}

/* Nobody can say whether it still matches. */
static bool is_behind_silence(const struct sweep *sweep, const struct root *root)
{
	for (size_t i = 0; root->state == ROOT_ACTIVE && i < sweep->silent_count; i++)
		if (path_below(sweep->silent[i]->path, root->path))
			return true;
	return false;
}

static bool is_replaced(const struct sweep *sweep, const struct root *root)
{
	for (size_t slot = 0; root->is_mounted_over && slot < ROOTCACHE_MAX_ROOTS; slot++)
		if (sweep->matches[slot] && !strcmp(sweep->matches[slot]->path, root->path))
			return true;
	return false;
}

/* One that has ended or moved away stays for a while, so that its last figures can be read. */
static int64_t time_to_forget(const struct sweep *sweep, const struct root *root)
{
	const struct rule *rule = config_find_rule(sweep->rules->config, root->rule);
	const bool is_left_by_new_rules = sweep->rules->is_applying && root->state == ROOT_ACTIVE &&
					  root->unmatched_ns == sweep->now_ns;

	if (!rule || is_left_by_new_rules || is_replaced(sweep, root))
		return 0;
	return rule->forget_after_ns == FORGET_NEVER ? INT64_MAX
						     : root->unmatched_ns + rule->forget_after_ns;
}

static void let_go(struct sweep *sweep, struct root *root)
{
	struct rules *rules = sweep->rules;
	int64_t due_ns;

	if (is_behind_silence(sweep, root))
		return;
	sweep->has_changed |= !root->unmatched_ns;
	root->unmatched_ns = root->unmatched_ns ?: sweep->now_ns;
	due_ns = time_to_forget(sweep, root);
	if (due_ns <= sweep->now_ns) {
		rules->removed += rules->is_applying && root->is_rules_alone;
		registry_drop_rule(rules->host->registry, root);
		sweep->has_changed = true;
	} else if (due_ns < rules->sweep_ns) {
		rules->sweep_ns = due_ns;
	}
}

static char *describe_unregistered(size_t count, const struct node *example)
{
	const char *cause = example->cause ?: "far too many match; narrow the rule";

	if (count == 1 && example->trouble)
		return xformat("a rule cannot register %s: %s", example->path, cause);
	return xformat("the rules cannot register %zu matching directories, such as %s%s: %s",
		       count, example->trouble ? "" : "some in ", example->path, cause);
}

static void announce_unregistered(struct rules *rules, int64_t now_ns)
{
	const struct node *node, *first = NULL;
	const size_t before = rules->unregistered;

	rules->unregistered = 0;
	TAILQ_FOREACH(node, &rules->tree.nodes, in_tree) {
		rules->unregistered += node->left_out + (node->trouble != 0);
		if (!first && (node->trouble || node->left_out))
			first = node;
	}
	free(rules->notice);
	rules->notice = first ? describe_unregistered(rules->unregistered, first) : NULL;
	registry_set_notice(rules->host->registry, rules->notice);
	if (first && (rules->is_applying ||
		      (rules->unregistered != before && now_ns >= rules->next_log_ns))) {
		complain("warning: %s", rules->notice);
		rules->next_log_ns = now_ns + LOG_EVERY_NS;
	}
}

bool sweep_slice(struct rules *rules)
{
	struct registry *registry = rules->host->registry;
	AUTO_FREE struct node **matches = xcalloc(ROOTCACHE_MAX_ROOTS, sizeof(struct node *));
	AUTO_FREE const struct node **silent = xcalloc(rules->tree.count, sizeof(struct node *));
	struct sweep sweep = { rules, .matches = matches, .silent = silent };
	size_t left;

	awaited_end_fulfilled(rules);
	/* A quiet hold reports no end, and no hold reports the rename of a directory above. */
	if (rules->tree.has_lost_root)
		registry_refresh_all(registry, REFRESH_MOVED);
	rules->tree.has_lost_root = false;
	choose_matches(&sweep);
	sweep.now_ns = monotonic_ns();
	rules->sweep_ns = sweep.silent_count ? rules->retry_ns : INT64_MAX;
	/* Backwards, since roots leave the table. */
	for (left = registry_count(registry); left; left--) {
		struct root *root = registry_at(registry, left - 1);

		if (sweep.has_changed && monotonic_ns() > sweep.now_ns + SLICE_NS)
			break;
		if (matches[root->slot])
			keep(&sweep, root, matches[root->slot]);
		else if (root->rule)
			let_go(&sweep, root);
	}
	if (sweep.has_changed)
		registry_commit(registry);
	if (left || round_retry_unregistered(rules))
		return false;
	announce_unregistered(rules, sweep.now_ns);
	if (rules->is_applying && rules->removed)
		complain("roots removed, since no rule matches them any more: %zu", rules->removed);
	return true;
}
