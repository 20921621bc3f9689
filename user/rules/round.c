/* When a round begins, and the order of its steps. While nothing changes, no timer runs. */
#include <sys/inotify.h>

#include "base/alloc.h"
#include "rules/internal.h"

enum {
	/* A directory is often mounted on, renamed or deleted right after it is made. */
	SETTLE_MS = 70,
	SHORT_REST_MS = 400,
	HOOKS_MS = 20,
	RETRY_MS = 5000,
	LONGEST_TIMER_MS = 86400000
};

static int64_t least(int64_t a, int64_t b)
{
	return a < b ? a : b;
}

static void set_timer(struct rules *rules)
{
	const int64_t wanted_ns = least(rules->due_ns, rules->sweep_ns);
	const int64_t due_ns = wanted_ns > rules->rested_ns ? wanted_ns : rules->rested_ns;
	const int64_t ms = least((due_ns - monotonic_ns()) / NS_PER_MS + 1, LONGEST_TIMER_MS);

	loop_set_timer(rules->timer, due_ns == INT64_MAX ? 0 : ms < 1 ? 1 : ms, 0);
}

void round_schedule(struct rules *rules)
{
	if (rules->due_ns != INT64_MAX)
		return;
	rules->due_ns = monotonic_ns() + SETTLE_MS * NS_PER_MS;
	if (!rules->is_in_round)
		set_timer(rules);
}

void round_restart(struct rules *rules)
{
	questions_cancel(&rules->asker);
	rules->is_in_round = false;
	rules->has_news = true;
	rules->due_ns = rules->rested_ns = 0;
	set_timer(rules);
}

bool round_retry_unregistered(struct rules *rules)
{
	size_t room = rules->has_retried ? 0 : registry_room_for_rules(rules->host->registry);

	rules->has_retried = true;
	for (struct node *node = TAILQ_FIRST(&rules->tree.nodes); node && room;
	     node = TAILQ_NEXT(node, in_tree)) {
		if (node->trouble != ENOSPC || !node_is_match(node))
			continue;
		tree_clear(&rules->tree, node);
		tree_enqueue(&rules->tree, node);
		room--;
	}
	return !TAILQ_EMPTY(&rules->tree.queue);
}

/* A root may end with no event where it matched, and a server may have come back. */
static void queue_second_looks(struct rules *rules)
{
	const bool retries_servers = monotonic_ns() >= rules->retry_ns;
	struct node *node;

	TAILQ_FOREACH(node, &rules->tree.nodes, in_tree) {
		const struct root *root = registry_find(rules->host->registry, node->handle);

		if ((node->handle && (!root || root->state != ROOT_ACTIVE)) ||
		    (node->trouble == EAGAIN && retries_servers))
			tree_enqueue(&rules->tree, node);
	}
	if (retries_servers)
		rules->retry_ns = monotonic_ns() + RETRY_MS * NS_PER_MS;
}

/* False if none of what has happened concerns a rule. */
static bool begin_round(struct rules *rules)
{
	struct tree *tree = &rules->tree;
	bool has_news;
	struct node *node;

	registry_catch_up(rules->host->registry);
	tree_take_events(tree);
	if (rules->points.length) {
		tree_take_mounts(tree, &rules->points);
		awaited_take_mounts(rules);
	}
	buffer_free(&rules->points);
	has_news =
		rules->has_news || !TAILQ_EMPTY(&tree->queue) || monotonic_ns() >= rules->sweep_ns;
	rules->has_news = rules->has_retried = false;
	rules->due_ns = INT64_MAX;
	if (!has_news)
		return false;
	queue_second_looks(rules);
	/* Now, so that the scan frees no node but the one that it is at. */
	TAILQ_FOREACH(node, &tree->queue, in_queue)
		tree_clear(tree, node);
	return true;
}

/*
 * Whoever can make matching directories gets at most half of the loop's time, as a user's requests
 * do, and a quarter while that still lets the next match be a root within a second.
 */
static int64_t rest_after(int64_t spent_ns)
{
	const int64_t short_rest_ns = least(3 * spent_ns, SHORT_REST_MS * NS_PER_MS);

	return spent_ns > short_rest_ns ? least(spent_ns, NS_PER_SECOND) : short_rest_ns;
}

static void end_round(struct rules *rules)
{
	const bool was_applying = rules->is_applying;

	rules->rested_ns = monotonic_ns() + rest_after(rules->spent_ns);
	rules->spent_ns = 0;
	rules->is_in_round = rules->is_applying = false;
	if (rules->events)
		loop_set_events(rules->events, EPOLLIN);
	set_timer(rules);
	if (was_applying && rules->applied)
		rules->applied(rules->context);
}

static void work(void *context)
{
	static const unsigned int pause_ms[] = {
		[SCAN_GOES_ON] = 1, [SCAN_AWAITS_HOOKS] = HOOKS_MS, [SCAN_AWAITS_SERVER] = 0
	};
	struct rules *rules = context;
	const int64_t began_ns = monotonic_ns();
	enum scan_result result = SCAN_GOES_ON;
	bool has_ended = false;

	questions_cancel(&rules->asker);
	if (!rules->is_in_round) {
		rules->is_in_round = true;
		if (rules->events)
			loop_set_events(rules->events, 0);
		has_ended = !begin_round(rules);
	}
	if (!TAILQ_EMPTY(&rules->tree.queue))
		result = scan_slice(rules);
	else if (!has_ended)
		has_ended = sweep_slice(rules);
	rules->spent_ns += monotonic_ns() - began_ns;
	if (has_ended)
		end_round(rules);
	else
		loop_set_timer(rules->timer, pause_ms[result], 0);
}

static void on_timer(void *rules, uint32_t events __attribute__((unused)))
{
	work(rules);
}

static void on_events(void *context, uint32_t events __attribute__((unused)))
{
	struct rules *rules = context;

	loop_set_events(rules->events, 0);
	round_schedule(rules);
}

static void on_mounts(void *context, const struct buffer *points)
{
	struct rules *rules = context;

	if (LIST_EMPTY(&rules->searches))
		return;
	buffer_append(&rules->points, points->data, points->length);
	round_schedule(rules);
}

int rounds_need_events(struct rules *rules, struct error *error)
{
	struct tree *tree = &rules->tree;

	if (tree->inotify < 0)
		tree->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (tree->inotify >= 0 && !rules->events)
		rules->events =
			loop_add(rules->host->loop, tree->inotify, EPOLLIN, on_events, rules);
	if (!rules->events)
		return fail(
			error, errno,
			"the rules cannot use inotify: %m; raise fs.inotify.max_user_instances");
	return 0;
}

int rounds_start(struct rules *rules, struct error *error)
{
	rules->due_ns = rules->sweep_ns = INT64_MAX;
	rules->asker = (struct asker){ .again = work, .context = rules };
	rules->timer = loop_add_timer(rules->host->loop, on_timer, rules);
	if (!rules->timer)
		return fail(error, errno, "cannot set up the event loop: %m");
	registry_follow_mounts(rules->host->registry, on_mounts, rules);
	return 0;
}

void rounds_stop(struct rules *rules)
{
	registry_follow_mounts(rules->host->registry, NULL, NULL);
	questions_cancel(&rules->asker);
	loop_remove(rules->timer);
	loop_remove(rules->events);
	close_indirect(&rules->tree.inotify);
	buffer_free(&rules->points);
}
