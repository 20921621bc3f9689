/* The tables of bpf/profile/record*.bpf.h: providing them, and emptying them step by step. */
#include "kernel/record/tap.h"

#include <sys/mman.h>

#include "base/alloc.h"
#include "kernel/internal.h"
#include "kernel/profiles.h"

#define ROOTS_MAP "time_recorded_roots"

static const struct {
	const char *holder;
	size_t entry_size;
	uint32_t capacity;
} tables[] = {
	[RECORD_ROWS] = { "time_record_rows", sizeof(struct record_row), RECORD_TABLE_SIZE },
	[RECORD_NAMES] = { "time_record_names", sizeof(struct record_name), RECORD_TABLE_SIZE },
	{ "time_record_sizes", sizeof(struct record_size), RECORD_SIZES },
};

static const uint32_t only_key;

struct record_tap {
	struct kernel *kernel;
	struct recorded_roots *shared;
	struct record_batch *batch;
	int rows_holder;
	int tables[ARRAY_SIZE(tables)];
	uint32_t roots_on[RECORD_DEVICES];
	uint8_t device_of_slot[ROOTCACHE_MAX_ROOTS];
	/* As of the last harvest. */
	uint64_t lost[RECORD_DEVICES + 1];
	struct profile_skips skips;
};

void tap_withdraw(struct kernel *kernel)
{
	struct recorded_roots *shared = pins_mmap(kernel_map(kernel, ROOTS_MAP), sizeof(*shared));

	if (!shared)
		return;
	/* Every daemon that has recorded has raised it. */
	if (shared->changes) {
		shared->devices = 0;
		for (size_t i = 0; i < ARRAY_SIZE(tables); i++)
			bpf_map_delete_elem(kernel_map(kernel, tables[i].holder), &only_key);
		memset(shared->of, 0, sizeof(shared->of));
		memset(shared->entries, 0, sizeof(shared->entries));
		/* So that no cached place outlives its names. */
		shared->step += 2;
	}
	munmap(shared, sizeof(*shared));
}

static int provide_table(struct record_tap *tap, size_t which)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_NO_PREALLOC);

	tap->tables[which] =
		bpf_map_create(BPF_MAP_TYPE_HASH, "record_table", sizeof(uint64_t),
			       tables[which].entry_size, tables[which].capacity, &options);
	if (tap->tables[which] < 0)
		return tap->tables[which];
	return bpf_map_update_elem(kernel_map(tap->kernel, tables[which].holder), &only_key,
				   &tap->tables[which], BPF_ANY);
}

struct record_tap *tap_open(struct kernel *kernel)
{
	struct record_tap *tap = xcalloc(1, sizeof(*tap));
	int result;

	tap->kernel = kernel;
	memset(tap->tables, -1, sizeof(tap->tables));
	tap->rows_holder = kernel_map(kernel, tables[RECORD_ROWS].holder);
	tap->shared = pins_mmap(kernel_map(kernel, ROOTS_MAP), sizeof(*tap->shared));
	tap->batch = pins_mmap(kernel_map(kernel, "time_record_batch"), sizeof(*tap->batch));
	result = tap->shared && tap->batch ? 0 : -ENOMEM;
	if (!result) {
		tap->shared->changes++;
		memcpy(tap->lost, tap->shared->lost, sizeof(tap->lost));
		tap->skips = profile_skips(kernel);
	}
	for (size_t i = 0; i < ARRAY_SIZE(tables) && !result; i++)
		result = provide_table(tap, i);
	if (!result)
		return tap;
	tap_close(tap);
	errno = -result;
	return NULL;
}

void tap_close(struct record_tap *tap)
{
	if (!tap)
		return;
	tap_withdraw(tap->kernel);
	for (size_t i = 0; i < ARRAY_SIZE(tables); i++)
		close_indirect(&tap->tables[i]);
	if (tap->shared)
		munmap(tap->shared, sizeof(*tap->shared));
	if (tap->batch)
		munmap(tap->batch, sizeof(*tap->batch));
	free(tap);
}

void tap_add_root(struct record_tap *tap, uint32_t slot, uint32_t handle,
		  const struct identity *identity, uint32_t depth)
{
	struct recorded_root *root = &tap->shared->of[slot];
	const uint32_t device = record_device(identity->key.device);

	tap->roots_on[device] += !root->top;
	tap->device_of_slot[slot] = device;
	root->handle = handle;
	root->depth = depth;
	__atomic_store_n(&root->top, identity->address, __ATOMIC_SEQ_CST);
	__atomic_fetch_or(&tap->shared->devices, 1ULL << device, __ATOMIC_SEQ_CST);
	__atomic_fetch_add(&tap->shared->changes, 1, __ATOMIC_SEQ_CST);
}

void tap_drop_root(struct record_tap *tap, uint32_t slot)
{
	const uint32_t device = tap->device_of_slot[slot];

	if (!__atomic_exchange_n(&tap->shared->of[slot].top, 0, __ATOMIC_SEQ_CST))
		return;
	if (!--tap->roots_on[device])
		__atomic_fetch_and(&tap->shared->devices, ~(1ULL << device), __ATOMIC_SEQ_CST);
	__atomic_fetch_add(&tap->shared->changes, 1, __ATOMIC_SEQ_CST);
}

static void drain(struct record_tap *tap, enum record_table which, uint32_t step,
		  struct buffer *out)
{
	do {
		tap->batch->size = 0;
		kernel_run(tap->kernel, QUERY_RECORD_DRAIN, which, step);
		buffer_append(out, tap->batch->entries, tap->batch->size);
	} while (tap->batch->size > RECORD_BATCH_SIZE);
}

static int compare_names(const void *one, const void *other)
{
	const struct harvested_name *first = one, *second = other;

	return (first->id > second->id) - (first->id < second->id);
}

static void index_names(struct harvest *harvest)
{
	const uint8_t *names = (const void *)harvest->names.data;

	for (size_t at = 0; at < harvest->names.length; at += record_name_size(names + at)) {
		struct harvested_name name = { .name = names + at +
						       offsetof(struct record_name, name) };

		memcpy(&name.id, names + at + offsetof(struct record_name, id), sizeof(name.id));
		memcpy(&name.parent, names + at + offsetof(struct record_name, parent),
		       sizeof(name.parent));
		buffer_append(&harvest->index, &name, sizeof(name));
	}
	if (harvest->index.length)
		qsort(harvest->index.data, harvest->index.length / sizeof(struct harvested_name),
		      sizeof(struct harvested_name), compare_names);
}

const struct harvested_name *harvest_name(const struct harvest *harvest, uint64_t id)
{
	const struct harvested_name wanted = { .id = id };

	return id && harvest->index.length ? bsearch(&wanted, harvest->index.data,
						     harvest->index.length / sizeof(wanted),
						     sizeof(wanted), compare_names)
					   : NULL;
}

static void take_losses(struct record_tap *tap, struct harvest *harvest)
{
	const struct profile_skips skips = profile_skips(tap->kernel);
	uint64_t lost[ARRAY_SIZE(tap->lost)];

	memcpy(lost, tap->shared->lost, sizeof(lost));
	for (size_t i = 0; i < RECORD_DEVICES; i++)
		harvest->lost[i] =
			lost[i] - tap->lost[i] + lost[RECORD_DEVICES] - tap->lost[RECORD_DEVICES];
	memcpy(tap->lost, lost, sizeof(lost));
	harvest->skipped_hooks = skips.counts - tap->skips.counts +
				 (tap->shared->has_served ? skips.served - tap->skips.served : 0);
	harvest->unseen = (skips.growth > tap->skips.growth ? UNSEEN_REMOVAL : 0) |
			  (skips.faults > tap->skips.faults ? UNSEEN_FAULT : 0);
	tap->skips = skips;
}

void tap_harvest(struct record_tap *tap, struct harvest *harvest)
{
	struct recorded_roots *shared = tap->shared;
	uint32_t step;

	*harvest = (struct harvest){ 0 };
	profiles_review(tap->kernel, false);
	kernel_run(tap->kernel, QUERY_RECORD_SIZES, 0, 0);
	step = __atomic_fetch_add(&shared->step, 1, __ATOMIC_SEQ_CST);
	harvest->ended_ns = monotonic_ns();
	/* Any store to a map of maps waits until the programs that were running have ended. */
	bpf_map_update_elem(tap->rows_holder, &only_key, &tap->tables[RECORD_ROWS], BPF_ANY);
	drain(tap, RECORD_ROWS, step, &harvest->rows);
	drain(tap, RECORD_NAMES, step, &harvest->names);
	index_names(harvest);
	shared->entries[step & 1] = 0;
	for (size_t slot = 0; slot < ROOTCACHE_MAX_ROOTS; slot++)
		shared->of[slot].entries[step & 1] = 0;
	take_losses(tap, harvest);
}

void harvest_free(struct harvest *harvest)
{
	buffer_free(&harvest->rows);
	buffer_free(&harvest->names);
	buffer_free(&harvest->index);
}
