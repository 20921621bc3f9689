/* Picking the busiest roots out of each snapshot. */
#include "stats/trends.h"

#define SMOOTHING_NS (11 * NS_PER_SECOND) /* five steps, and some slack */

/* Timed calls show that a root is busy even if it counts no operations. */
static bool is_busy(const struct root_trend *root)
{
	return root->operations > 0 || root->latency.p50 >= 0;
}

static void rank(struct trend_point *point, const struct root_trend *root)
{
	size_t place = point->count;

	for (; place && fmax(point->roots[place - 1].operations, 0) < root->operations; place--)
		if (place < TREND_ROOTS)
			point->roots[place] = point->roots[place - 1];
	if (place < TREND_ROOTS)
		point->roots[place] = *root;
	point->count += point->count < TREND_ROOTS;
}

void trends_add(struct trends *trends, const struct snapshot *snapshot)
{
	struct trend_point *point = &trends->ring[trends->added % TREND_POINTS];

	trends->window.span_ns = SMOOTHING_NS;
	window_add(&trends->window, snapshot);
	if (trends->window.count < 2)
		return;
	trends->added++;
	*point = (struct trend_point){ .taken_ns = snapshot->taken_ns };
	for (size_t i = 0; i < snapshot->root_count; i++) {
		const struct root_activity activity = root_activity(window_oldest(&trends->window),
								    snapshot, &snapshot->roots[i]);
		const struct root_trend root = {
			activity.root->handle,
			activity.operations,
			activity.rates[ROOT_READ_BYTES] + activity.rates[ROOT_WRITTEN_BYTES],
			activity.latency[ANY_OPERATION],
		};

		if (is_busy(&root))
			rank(point, &root);
	}
}
