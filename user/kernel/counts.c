/* Reading what the programs have counted and cached. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/internal.h"

enum {
	ENTRIES_PER_VISIT = 2048
};

void *kernel_read_cpus(struct kernel *kernel, const char *map, uint32_t index, size_t size)
{
	void *copies = xcalloc(kernel->cpus, size);

	bpf_map_lookup_elem(kernel_map(kernel, map), &index, copies);
	return copies;
}

size_t kernel_read_batch(struct kernel *kernel, const char *map, uint32_t *cursor, void *keys,
			 void *values, uint32_t room)
{
	uint32_t start = *cursor;
	int result = bpf_map_lookup_batch(kernel_map(kernel, map), start ? &start : NULL, cursor,
					  keys, values, &room, NULL);

	if (result)
		*cursor = 0;
	/* At the map's end it "fails", with the last elements filled in. */
	return !result || result == -ENOENT ? room : 0;
}

void kernel_cache_counts(struct kernel *kernel, struct cache_counts *counts)
{
	const struct rootcache_cpu *cpus = kernel->cpu_counts;

	kernel_run(kernel, "query_account", 0, 0);
	*counts = (struct cache_counts){ 0 };
	for (size_t i = 0; i < kernel->cpus; i++) {
		counts->hits_outside += cpus[i].hits_outside;
		counts->misses += cpus[i].misses;
		counts->stale += cpus[i].stale;
		counts->unknown += cpus[i].unknown;
	}
	memcpy(counts->invalidations, kernel->control->invalidations,
	       sizeof(counts->invalidations));
}

void kernel_visit_entries(struct kernel *kernel, uint32_t *cursor,
			  void (*visit)(void *context, const struct rootcache_key *key,
					uint32_t handle),
			  void *context)
{
	AUTO_FREE struct rootcache_key *keys = xcalloc(ENTRIES_PER_VISIT, sizeof(*keys));
	AUTO_FREE struct rootcache_entry *entries = xcalloc(ENTRIES_PER_VISIT, sizeof(*entries));
	const struct rootcache_control *control = kernel->control;
	size_t count = kernel_read_batch(kernel, "rootcache_entries", cursor, keys, entries,
					 ENTRIES_PER_VISIT);
	struct rootcache_filesystem fs = { 0 };
	uint32_t device = 0;

	kernel_run(kernel, "query_account", 0, 0);
	for (size_t i = 0; i < count; i++) {
		uint64_t epoch = control->epoch +
				 control->buckets[rootcache_bucket_index(keys[i].device)].epoch;

		if (keys[i].device != device) {
			device = keys[i].device;
			bpf_map_lookup_elem(kernel_map(kernel, "rootcache_filesystems"), &device,
					    &fs);
		}
		if (entries[i].epoch == (epoch & ~ROOTCACHE_EPOCH_BUSY) + fs.stamp)
			visit(context, &keys[i], entries[i].verdict.handle);
	}
}

static int compare_processes(const void *left, const void *right)
{
	const struct process_key *a = &((const struct process_batch *)left)->key;
	const struct process_key *b = &((const struct process_batch *)right)->key;

	if (a->handle != b->handle)
		return a->handle < b->handle ? -1 : 1;
	return (a->pid > b->pid) - (a->pid < b->pid);
}

static size_t merge_processes(struct process_batch *list, size_t count)
{
	size_t kept = 0;

	qsort(list, count, sizeof(*list), compare_processes);
	for (size_t i = 0; i < count; i++) {
		struct process_activity next = list[i].activity;
		struct process_activity *last;

		if (!kept || compare_processes(&list[kept - 1], &list[i])) {
			list[kept++] = list[i];
			continue;
		}
		last = &list[kept - 1].activity;
		next.operations = last->operations += next.operations;
		next.bytes = last->bytes += next.bytes;
		if (next.seen_ns > last->seen_ns)
			*last = next;
	}
	return kept;
}

struct process_batch *kernel_processes(struct kernel *kernel, size_t *count)
{
	struct process_batch *list =
		xcalloc(PROCESS_CAPACITY + PROCESS_BATCHES * kernel->cpus, sizeof(*list));
	AUTO_FREE struct process_key *keys = xcalloc(PROCESS_CAPACITY, sizeof(*keys));
	AUTO_FREE struct process_activity *totals = xcalloc(PROCESS_CAPACITY, sizeof(*totals));
	uint32_t cursor = 0;
	size_t stored =
		kernel_read_batch(kernel, "processes", &cursor, keys, totals, PROCESS_CAPACITY);
	size_t listed = 0;

	for (size_t i = 0; i < stored; i++)
		list[listed++] = (struct process_batch){ .key = keys[i], .activity = totals[i] };
	for (size_t i = 0; i < kernel->cpus * PROCESS_BATCHES; i++)
		if (kernel->batches[i].key.handle)
			list[listed++] = kernel->batches[i];
	*count = merge_processes(list, listed);
	return list;
}
