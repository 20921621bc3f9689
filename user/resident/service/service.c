/* Sharing out the daemon's time among surveys and the census, and keeping the scanner no longer. */
#include "resident/service/service.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "resident/service/internal.h"

enum {
	TURN_MS = 3, /* after which no further slice is begun */
	RESTING_MS = 10,
	LINGER_MS = 5000,
	RETRY_MS = 60000,
	/* The census and an otherwise idle daemon then take under a hundredth of a CPU. */
	REST_FACTOR = 150,
	ROUND_EVERY_MS = 2000,
};

void residency_wake(struct residency *residency)
{
	loop_set_timer(residency->timer, 1, 0);
}

static void on_loaded(void *residency)
{
	residency_wake(residency);
}

/* Returns whether it has more to do now. */
static bool serve_census(struct residency *residency)
{
	const int64_t began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	const bool goes_on = census_take_slice(&residency->census, residency->loader.scanner);
	const int64_t soonest_ns = monotonic_ns() + ROUND_EVERY_MS * NS_PER_MS;

	residency->round_cost_ns += clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns;
	if (goes_on)
		return true;
	residency->rested_ns = monotonic_ns() + REST_FACTOR * residency->round_cost_ns;
	residency->next_round_ns =
		residency->rested_ns > soonest_ns ? residency->rested_ns : soonest_ns;
	residency->round_cost_ns = 0;
	return false;
}

static unsigned int ms_until(int64_t time_ns)
{
	const int64_t left_ns = time_ns - monotonic_ns();

	return left_ns > 0 ? left_ns / NS_PER_MS + 1 : 1;
}

/* Returns in how many ms to take the next. */
static unsigned int take_turn(struct residency *residency, bool wants_census)
{
	const int64_t until_ns = monotonic_ns() + TURN_MS * NS_PER_MS;
	bool is_due = wants_census && monotonic_ns() >= residency->next_round_ns;
	bool has_served;

	do {
		has_served = surveys_take_slice(residency);
		is_due = is_due && serve_census(residency);
	} while ((has_served || is_due) && monotonic_ns() < until_ns);
	if (has_served || is_due)
		return 1;
	if (surveys_are_resting(residency))
		return RESTING_MS;
	return wants_census ? ms_until(residency->next_round_ns) : LINGER_MS;
}

/* Returns in how many ms to look again, or 0. */
static unsigned int release_if_idle(struct residency *residency)
{
	const int64_t due_ns = residency->last_wanted_ns + LINGER_MS * NS_PER_MS;

	if (loader_is_busy(&residency->loader))
		return 0;
	if (monotonic_ns() < due_ns)
		return ms_until(due_ns);
	loader_release(&residency->loader);
	return 0;
}

/* A shortage may pass, so it is tried again. */
static unsigned int report_refusal(struct residency *residency, const struct error *refusal,
				   bool wants_census)
{
	surveys_fail(residency, refusal->text);
	if (wants_census && !residency->has_complained)
		complain("the roots' resident bytes cannot be measured: %s", refusal->text);
	residency->has_complained |= wants_census;
	loader_release(&residency->loader);
	return wants_census ? RETRY_MS : 0;
}

static void on_timer(void *context, uint32_t events __attribute__((unused)))
{
	struct residency *residency = context;
	const bool wants_census = census_is_wanted(&residency->census);
	unsigned int next_ms = 0;
	struct error error;
	int result;

	if (!wants_census && TAILQ_EMPTY(&residency->surveys)) {
		loop_set_timer(residency->timer, release_if_idle(residency), 0);
		return;
	}
	residency->last_wanted_ns = monotonic_ns();
	result = loader_require(&residency->loader, &error);
	if (!result)
		next_ms = take_turn(residency, wants_census);
	else if (result != -EINPROGRESS)
		next_ms = report_refusal(residency, &error, wants_census);
	loop_set_timer(residency->timer, next_ms, 0);
}

static int start(const struct host *host, void **context, struct error *error)
{
	struct residency *residency = xcalloc(1, sizeof(*residency));

	*residency = (struct residency){
		.host = host,
		.loader = { .loop = host->loop, .loaded = on_loaded, .context = residency },
		.timer = loop_add_timer(host->loop, on_timer, residency),
		.census.registry = host->registry,
	};
	if (!residency->timer) {
		const int result = fail(error, errno, "cannot create a timer: %m");

		free(residency);
		return result;
	}
	TAILQ_INIT(&residency->surveys);
	server_add_ops(host->server, resident_ops, residency);
	*context = residency;
	return 0;
}

static void stop(void *context)
{
	struct residency *residency = context;

	loader_release(&residency->loader);
	loop_remove(residency->timer);
	census_free(&residency->census);
	free(residency);
}

static void root_changed(void *context, const struct root *root, enum root_event event,
			 int fd __attribute__((unused)))
{
	struct residency *residency = context;

	if (event == ROOT_REMOVED || !census_counts(root))
		census_forget(&residency->census, root);
	else if (census_bytes(&residency->census, root) == UNMEASURED)
		residency->next_round_ns = residency->rested_ns;
	/* In any case, since a user's root inside this one may count by itself now. */
	residency_wake(residency);
}

/* The sum takes in directories that are closed to its owner, so only root can grant it. */
static void report(void *context, struct snapshot *snapshot, uid_t viewer)
{
	const struct residency *residency = context;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		struct root_stats *stats = &snapshot->roots[i];
		const struct root *root =
			registry_find(residency->host->registry, (uint32_t)stats->handle);

		if (!root || !census_counts(root))
			continue;
		if (!viewer || (root->permanent && !root->user)) {
			stats->resident_bytes = census_bytes(&residency->census, root);
		} else {
			stats->unseen |= UNSEEN_HIDDEN;
			snapshot->unseen |= UNSEEN_HIDDEN;
		}
	}
}

const struct service resident_service = {
	.start = start,
	.stop = stop,
	.root_changed = root_changed,
	.report = report,
};
