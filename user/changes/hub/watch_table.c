/* The hub's watches, by id. */
#include <stdlib.h>
#include <string.h>

#include "changes/hub/hub.h"

static int compare_id(const void *id, const void *element)
{
	uint32_t other = (*(struct watch *const *)element)->id;

	return (*(const uint32_t *)id > other) - (*(const uint32_t *)id < other);
}

static struct watch **slot_of(const struct hub *hub, uint32_t id)
{
	return bsearch(&id, hub->watches, hub->watch_count, sizeof(struct watch *), compare_id);
}

struct watch *watch_find(const struct hub *hub, uint32_t id)
{
	struct watch **slot = slot_of(hub, id);

	return slot ? *slot : NULL;
}

struct watch *watch_of_directory(const struct hub *hub, const struct identity *identity)
{
	struct watch *watch = watch_find(hub, kernel_mark(hub->host->kernel, identity).watch);

	return watch && watch->identity.address == identity->address ? watch : NULL;
}

void watch_table_add(struct hub *hub, struct watch *watch)
{
	hub->last_id = watch->id;
	hub->watches[hub->watch_count++] = watch;
}

void watch_table_remove(struct hub *hub, const struct watch *watch)
{
	struct watch **slot = slot_of(hub, watch->id);

	memmove(slot, slot + 1,
		(hub->watches + --hub->watch_count - slot) * sizeof(struct watch *));
}
