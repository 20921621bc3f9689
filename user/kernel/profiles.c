/* Each profile's ring, table and directory, and the roots' histograms. */
#include "kernel/profiles.h"

#include <linux/magic.h>
#include <sys/mman.h>

#include "base/alloc.h"
#include "kernel/internal.h"
#include "kernel/needs.h"

enum {
	RING_SIZE = 4 << 20,
	LARGE_RING_SIZE = 32 << 20,
	/* Any error that libbpf does not give itself. */
	ENOUGH = -ECANCELED
};

struct profile_maps {
	uint32_t index;
	enum profile_kind kind;
	int ring;
	int table;		   /* -1 for a trace */
	uint32_t directory_number; /* 0 until it is started */
	struct identity directory;
	uint16_t refresh_round;
	struct ring_buffer *reader;
	bool (*take)(void *context, const void *record, size_t size);
	void *context;
};

static void withdraw(struct kernel *kernel, uint32_t index)
{
	const enum profile_kind kind = kernel->profiles->of[index].has_maps_of;

	/* Each deletion waits for the programs that are using it. */
	if (kind)
		bpf_map_delete_elem(kernel_map(kernel, "time_rings"), &index);
	if (kind == PROFILE_HOT)
		bpf_map_delete_elem(kernel_map(kernel, "time_tables"), &index);
	kernel->profiles->of[index] = (struct profile){ 0 };
}

static void let_go(struct kernel *kernel)
{
	if (kernel->profiles) {
		kernel->instance->skipped_by_unloaded +=
			kernel_profile_skips(kernel, kernel_costly_skips(kernel));
		munmap(kernel->profiles, sizeof(*kernel->profiles));
	}
	kernel->profiles = NULL;
	pins_close_programs(kernel, OBJECT_PROFILE);
	pins_close_maps(kernel, PROFILE_MAP_PREFIX);
}

static int take_up(struct kernel *kernel, struct error *error)
{
	int result = pins_open_maps(kernel, PROFILE_MAP_PREFIX, error)
			     ?: pins_open_programs(kernel, OBJECT_PROFILE, error);

	if (result)
		return result;
	kernel->profiles =
		pins_mmap(kernel_map(kernel, "time_profiles"), sizeof(*kernel->profiles));
	if (!kernel->profiles)
		return fail(error, ENOMEM, "cannot map the table of profiles: %m");
	/* Those of a killed daemon. */
	kernel->profiles->running = 0;
	memset(kernel->profiles->directories, 0, sizeof(kernel->profiles->directories));
	for (uint32_t index = 0; index < MAX_PROFILES; index++)
		withdraw(kernel, index);
	return 0;
}

int profiles_reopen(struct kernel *kernel, struct error *error)
{
	const bool is_loaded = kernel->instance->has_profile;
	const int result = is_loaded && !kernel->profiles ? take_up(kernel, error) : 0;

	if (result || !is_loaded)
		let_go(kernel);
	return result;
}

static int pass_on(void *context, void *record, size_t size)
{
	struct profile_maps *maps = context;

	return maps->take(maps->context, record, size) ? 0 : ENOUGH;
}

static int provide_table(struct kernel *kernel, struct profile_maps *maps)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_NO_PREALLOC);
	const struct hot_entry entry = { .kind = HOT_DIRECTORY };
	const uint64_t top = HOT_TOP_ID;

	maps->table = bpf_map_create(BPF_MAP_TYPE_HASH, "profile_table", sizeof(top),
				     sizeof(struct hot_entry), HOT_ENTRIES, &options);
	if (maps->table < 0)
		return maps->table;
	return bpf_map_update_elem(maps->table, &top, &entry, BPF_ANY)
		       ?: bpf_map_update_elem(kernel_map(kernel, "time_tables"), &maps->index,
					      &maps->table, BPF_ANY);
}

static int provide_ring(struct kernel *kernel, struct profile_maps *maps, bool is_large)
{
	maps->ring = bpf_map_create(BPF_MAP_TYPE_RINGBUF, "profile_ring", 0, 0,
				    is_large ? LARGE_RING_SIZE : RING_SIZE, NULL);
	if (maps->ring < 0)
		return maps->ring;
	maps->reader = ring_buffer__new(maps->ring, pass_on, maps, NULL);
	if (!maps->reader)
		return -errno;
	return bpf_map_update_elem(kernel_map(kernel, "time_rings"), &maps->index, &maps->ring,
				   BPF_ANY);
}

struct profile_maps *profile_open(struct kernel *kernel, uint32_t index, enum profile_kind kind,
				  bool has_large_ring)
{
	struct profile_maps *maps = xcalloc(1, sizeof(*maps));
	int result;

	*maps = (struct profile_maps){ .index = index, .kind = kind, .ring = -1, .table = -1 };
	kernel->profiles->of[index] = (struct profile){ .has_maps_of = kind };
	result = provide_ring(kernel, maps, has_large_ring);
	if (!result && kind == PROFILE_HOT)
		result = provide_table(kernel, maps);
	if (!result)
		return maps;
	profile_close(kernel, maps);
	errno = -result;
	return NULL;
}

struct profile *profile_shared(struct kernel *kernel, const struct profile_maps *maps)
{
	return &kernel->profiles->of[maps->index];
}

/* Profiles of one directory share its number. */
static uint32_t number_for(struct kernel *kernel, const struct identity *directory)
{
	uint32_t number = kernel_mark(kernel, directory).profiled >> ROOTCACHE_PROFILED_SHIFT;

	if (number)
		return number;
	for (number = 1; kernel->profiles->directories[number].profiles;)
		number++;
	return number;
}

int profile_start(struct kernel *kernel, struct profile_maps *maps,
		  const struct identity *directory)
{
	struct profile *profile = profile_shared(kernel, maps);
	struct profiled_directory *shared;
	const uint64_t bit = 1ULL << maps->index;
	int result;

	profile->device = directory->key.device;
	profile->magic = directory->magic;
	profile->has_lasting_keys = kernel_is_cacheable(kernel, directory->magic);
	profile->top = directory->address;
	maps->directory = *directory;
	maps->directory_number = number_for(kernel, directory);
	shared = &kernel->profiles->directories[maps->directory_number];
	shared->inode = directory->address;
	__atomic_fetch_or(&kernel->profiles->running, bit, __ATOMIC_SEQ_CST);
	__atomic_fetch_or(&shared->profiles, bit, __ATOMIC_SEQ_CST);
	result = kernel_set_profiled(kernel, directory, maps->directory_number);
	if (!result)
		__atomic_store_n(&profile->kind, maps->kind, __ATOMIC_RELEASE);
	return result;
}

void profile_stop(struct kernel *kernel, const struct profile_maps *maps)
{
	profile_shared(kernel, maps)->kind = PROFILE_NONE;
}

void profile_close(struct kernel *kernel, struct profile_maps *maps)
{
	struct profiled_directory *shared = &kernel->profiles->directories[maps->directory_number];
	const uint64_t others = ~(1ULL << maps->index);

	profile_stop(kernel, maps);
	if (!__atomic_and_fetch(&shared->profiles, others, __ATOMIC_SEQ_CST) &&
	    maps->directory_number)
		kernel_clear_profiled(kernel, &maps->directory, maps->directory_number);
	__atomic_fetch_and(&kernel->profiles->running, others, __ATOMIC_SEQ_CST);
	withdraw(kernel, maps->index);
	ring_buffer__free(maps->reader);
	close_indirect(&maps->ring);
	close_indirect(&maps->table);
	free(maps);
}

bool profile_read(struct profile_maps *maps,
		  bool (*take)(void *context, const void *record, size_t size), void *context)
{
	maps->take = take;
	maps->context = context;
	return ring_buffer__consume(maps->reader) != ENOUGH;
}

bool profile_refresh(struct kernel *kernel, struct profile_maps *maps, bool begins_pass)
{
	/* A new entry has round 0. */
	if (begins_pass)
		maps->refresh_round = maps->refresh_round % UINT16_MAX + 1;
	return kernel_run(kernel, QUERY_PROFILE_REFRESH, maps->index, maps->refresh_round) <= 0;
}

bool profile_queue_sums(struct kernel *kernel, const struct profile_maps *maps)
{
	struct profile *profile = profile_shared(kernel, maps);

	profile->round += !profile->has_more;
	profile->has_more = false;
	kernel_run(kernel, QUERY_PROFILE_SUMS, maps->index, 0);
	return !profile->has_more;
}

void profiles_review(struct kernel *kernel, bool looks_for_pending)
{
	if (kernel->profiles)
		kernel_run(kernel, QUERY_PROFILE_PENDING, looks_for_pending, 0);
}

struct profile_skips profile_skips(const struct kernel *kernel)
{
	return (struct profile_skips){ kernel_profile_skips(kernel, SKIP_LOSES_COUNT),
				       kernel_profile_skips(kernel, SKIP_LOSES_SERVED),
				       kernel_profile_skips(kernel, SKIP_LOSES_GROWTH),
				       kernel_missed_returns(kernel, NEED_FAULTS) };
}

uint32_t profiles_unseen_on(const struct kernel *kernel, uint32_t magic)
{
	/* overlayfs keeps its pages under the files of its layers. */
	return kernel->instance->unseen |
	       (magic == OVERLAYFS_SUPER_MAGIC ? UNSEEN_PAGE_MISS | UNSEEN_OVERLAY_PAGES : 0);
}

bool profiles_see_renames(const struct kernel *kernel)
{
	return !(kernel->instance->unseen & UNSEEN_REMOVAL);
}

void kernel_latencies(struct kernel *kernel, uint32_t handle, struct latency_histograms *sum)
{
	*sum = (struct latency_histograms){ 0 };
	for (uint64_t shard = 0; shard < LATENCY_SHARDS && shard < kernel->cpus; shard++) {
		const uint64_t key = (uint64_t)handle * LATENCY_SHARDS + shard;
		struct latency_histograms part;

		if (map_lookup(kernel, MAP_LATENCIES, &key, sizeof(key), &part))
			continue;
		for (size_t operation = 0; operation < TIMED_OPERATIONS; operation++) {
			sum->of[operation].sum_ns += part.of[operation].sum_ns;
			for (size_t i = 0; i < LATENCY_BUCKETS; i++)
				sum->of[operation].buckets[i] += part.of[operation].buckets[i];
		}
	}
}

void kernel_forget_latencies(struct kernel *kernel, uint32_t handle)
{
	for (uint64_t shard = 0; shard < LATENCY_SHARDS; shard++) {
		const uint64_t key = (uint64_t)handle * LATENCY_SHARDS + shard;

		map_delete(kernel, MAP_LATENCIES, &key, sizeof(key));
	}
}
