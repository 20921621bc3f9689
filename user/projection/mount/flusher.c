#include "projection/mount/flusher.h"

#include "base/alloc.h"
#include "projection/files/file.h"
#include "projection/fuse/retry.h"
#include "projection/locks.h"
#include "projection/worker.h"

#define TICK_MS 250

struct janitor {
	struct worker worker;
	pthread_mutex_t lock;
	struct node_list due;
};

void janitor_tend(struct projection *projection, struct node *node)
{
	struct janitor *janitor = projection->janitor;
	struct node_list *due = &janitor->due;

	HOLD(&janitor->lock);
	if (node->file.tended)
		return;
	node->file.tended = true;
	nodes_hold(&projection->nodes, node);
	due->nodes = xreallocarray(due->nodes, due->count + 1, sizeof(struct node *));
	due->nodes[due->count++] = node;
}

static struct node_list take_due(struct janitor *janitor)
{
	HOLD(&janitor->lock);
	struct node_list due = janitor->due;

	janitor->due = (struct node_list){};
	for (size_t i = 0; i < due.count; i++)
		due.nodes[i]->file.tended = false;
	return due;
}

static void *run(void *context)
{
	struct projection *projection = context;

	while (worker_rest(&projection->janitor->worker, -1, TICK_MS)) {
		struct node_list due = take_due(projection->janitor);

		for (size_t i = 0; i < due.count; i++) {
			if (file_tend(projection, due.nodes[i]))
				janitor_tend(projection, due.nodes[i]);
			nodes_put(&projection->nodes, due.nodes[i], 1);
		}
		free(due.nodes);
		retry_expire(false);
		release_freed_memory();
	}
	return NULL;
}

void flusher_start(struct projection *projection)
{
	projection->janitor = xcalloc(1, sizeof(*projection->janitor));
	pthread_mutex_init(&projection->janitor->lock, NULL);
	worker_start(&projection->janitor->worker, run, projection);
}

void flusher_stop(struct projection *projection)
{
	worker_stop(&projection->janitor->worker);
	retry_expire(true);
	free(projection->janitor->due.nodes);
	free(projection->janitor);
}
