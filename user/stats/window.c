/* Keeping recent snapshots, and letting go of old ones. */
#include "stats/window.h"

#include <string.h>

static void drop_oldest(struct window *window)
{
	snapshot_free(&window->snapshots[--window->count]);
}

void window_add(struct window *window, const struct snapshot *snapshot)
{
	while (window->count == WINDOW_SNAPSHOTS ||
	       (window->count > 1 &&
		snapshot->taken_ns - window_oldest(window)->taken_ns > window->span_ns))
		drop_oldest(window);
	memmove(window->snapshots + 1, window->snapshots, window->count++ * sizeof(*snapshot));
	window->snapshots[0] = *snapshot;
}

const struct snapshot *window_oldest(const struct window *window)
{
	return &window->snapshots[window->count - 1];
}

void window_clear(struct window *window)
{
	while (window->count)
		drop_oldest(window);
}
