/* The kernel side's life cycle: adopt what is pinned, or replace it. */
#include <errno.h>
#include <sys/eventfd.h>
#include <sys/mman.h>

#include "base/alloc.h"
#include "events.h"
#include "kernel/loading/internal.h"
#include "kernel/needs.h"

enum {
	BYTES_OF_MEMORY_PER_ENTRY = 128 * 1024,
	SMALLEST_DEFAULT = 4096,
	LARGEST_DEFAULT = 65536
};

const char *const backend_names[BACKENDS] = { "auto", "vfs", "tracepoint" };

struct instance *kernel_instance(struct kernel *kernel)
{
	return kernel->instance;
}

bool kernel_was_adopted(const struct kernel *kernel)
{
	return kernel->adopted;
}

void kernel_close(struct kernel *kernel)
{
	if (!kernel)
		return;
	needs_collect(kernel);
	close_indirect(&kernel->demand.finished);
	close_indirect(&kernel->open_marks);
	perf_opener_stop(&kernel->opener);
	buffer_free(&kernel->location);
	if (kernel->profiles)
		munmap(kernel->profiles, sizeof(*kernel->profiles));
	shelves_close(kernel);
	for (size_t i = 0; i < kernel->mapping_count; i++)
		munmap(kernel->mappings[i].iov_base, kernel->mappings[i].iov_len);
	free(kernel->pins);
	pins_close_maps(kernel, "");
	FOR_EACH_PROGRAM(program)
		close_indirect(&kernel->programs[program_index(program)]);
	free(kernel->filesystems);
	free(kernel);
}

static void *map_array(struct kernel *kernel, const char *name, size_t size)
{
	void *array = pins_mmap(kernel_map(kernel, name), size);

	if (array)
		kernel->mappings[kernel->mapping_count++] = (struct iovec){ array, size };
	return array;
}

#define MAP_ARRAY(member, name, count) \
	(kernel->member = map_array(kernel, name, (count) * sizeof(*kernel->member)))

static struct kernel *kernel_new(const char *pins)
{
	struct kernel *kernel = xcalloc(1, sizeof(*kernel));

	kernel->cpus = libbpf_num_possible_cpus();
	kernel->pins = xstrdup(pins);
	kernel->demand.finished = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	kernel->open_marks = -1;
	memset(kernel->programs, -1, sizeof(kernel->programs));
	memset(kernel->queries, -1, sizeof(kernel->queries));
	return kernel;
}

/* -ESTALE if they are another build's. */
static int open_pins(struct kernel *kernel, struct error *error)
{
	const int result = pins_open_maps(kernel, "", error);

	if (result)
		return result;
	MAP_ARRAY(control, "rootcache_control", 1);
	MAP_ARRAY(instance, "instance", 1);
	MAP_ARRAY(query, "query", 1);
	MAP_ARRAY(listing, "listing", 1);
	MAP_ARRAY(names_state, "rootcache_names_state", 1);
	MAP_ARRAY(cpu_counts, "rootcache_cpu", kernel->cpus);
	MAP_ARRAY(counters, "rootcache_counters", kernel->cpus * ROOTCACHE_FIRST_SHELF);
	if (kernel->mapping_count != ARRAY_SIZE(kernel->mappings) - 1 ||
	    (kernel->instance->backend == BACKEND_TRACEPOINT &&
	     !MAP_ARRAY(parentage, "parentage", 1)) ||
	    kernel->instance->build != objects_hash(kernel->instance->backend))
		return fail(error, ESTALE, "cannot use the maps in %s", kernel->pins);
	/* They are taken up again once it is known whether all of that object is there. */
	pins_close_maps(kernel, PROFILE_MAP_PREFIX);
	return pins_open_programs(kernel, object_of(kernel->instance->backend), error);
}

static bool suits(const struct kernel *kernel, const struct kernel_options *options)
{
	const struct instance *found = kernel->instance;

	return kernel->control->live == ROOTCACHE_LAYOUT &&
	       (options->backend == BACKEND_AUTO || options->backend == found->backend) &&
	       (options->capacity == KERNEL_DEFAULT_CAPACITY ||
		options->capacity == found->capacity);
}

/* Leaves `kernel` NULL if there is nothing to adopt. */
static int adopt(const struct kernel_options *options, struct kernel **kernel, struct error *error)
{
	struct kernel *found = kernel_new(options->pins);
	const int result = open_pins(found, error);

	if (result || !suits(found, options)) {
		kernel_close(found);
		/* A shortage says nothing of the pins, and their replacement would meet it too. */
		return result == -EMFILE || result == -ENFILE || result == -ENOMEM ? result : 0;
	}
	found->adopted = true;
	marks_adopt(found);
	shelves_adopt(found);
	*kernel = found;
	return 0;
}

static uint32_t chosen_capacity(const struct kernel_options *options)
{
	long entries = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) / BYTES_OF_MEMORY_PER_ENTRY;

	if (options->capacity != KERNEL_DEFAULT_CAPACITY)
		return options->capacity;
	if (entries < SMALLEST_DEFAULT)
		return SMALLEST_DEFAULT;
	return entries > LARGEST_DEFAULT ? LARGEST_DEFAULT : entries;
}

/* Leaves no pins if it fails. */
static int replace_with(enum backend backend, const struct kernel_options *options,
			struct error *error)
{
	struct error ignored;
	int result = kernel_unload(options->pins, error);

	if (result >= 0)
		result = pins_prepare(options->pins, error);
	if (!result)
		result =
			load_backend(backend, chosen_capacity(options), options->pins, NULL, error);
	if (result)
		kernel_unload(options->pins, &ignored);
	return result;
}

static int load_first_that_works(const struct kernel_options *options, struct error *error)
{
	AUTO_BUFFER struct buffer refusals = { 0 };
	int result = 0;

	for (enum backend backend = BACKEND_VFS; backend < BACKENDS; backend++) {
		if (options->backend != BACKEND_AUTO && options->backend != backend)
			continue;
		/* A backend that is refused must not cost the pins that still work. */
		result = kernel_is_pinned(options->pins) ? kernel_try_backend(backend, NULL, error)
							 : 0;
		if (!result)
			result = replace_with(backend, options, error);
		if (!result)
			return 0;
		buffer_printf(&refusals, "backend %s: %s; ", backend_names[backend], error->text);
	}
	return fail(error, -result, "%s'rootcache doctor' says what this kernel allows",
		    refusals.data);
}

static void go_live(struct kernel *kernel)
{
	const bool tracks_moves_at_once = kernel->instance->backend == BACKEND_VFS &&
					  (kernel->instance->traits & TRAIT_HOOKS_TRACK_MOVES);

	kernel->control->front_slots = kernel->instance->front_slots;
	/* Never 0, so that a zeroed slot matches no epoch. */
	__atomic_fetch_add(&kernel->control->epoch, ROOTCACHE_EPOCH_STEP, __ATOMIC_SEQ_CST);
	if (!kernel->control->rename_lock && !tracks_moves_at_once)
		__atomic_fetch_or(&kernel->control->epoch, ROOTCACHE_EPOCH_BYPASSED,
				  __ATOMIC_SEQ_CST);
	kernel_run(kernel, QUERY_ACCOUNT, 0, 0);
	__atomic_store_n(&kernel->control->live, ROOTCACHE_LAYOUT, __ATOMIC_SEQ_CST);
}

static int load(const struct kernel_options *options, struct kernel **kernel, struct error *error)
{
	int result = load_first_that_works(options, error);

	if (result)
		return result;
	*kernel = kernel_new(options->pins);
	result = open_pins(*kernel, error);
	if (!result)
		go_live(*kernel);
	return result;
}

/* The tracepoint backend keeps the privilege for fanotify. */
static bool needs_perf_opener(const struct instance *instance)
{
	return instance->backend == BACKEND_VFS &&
	       (instance->traits & (TRAIT_TRACE_EVENTS | TRAIT_KPROBES));
}

int kernel_open(const struct kernel_options *options, struct kernel **kernel, struct error *error)
{
	int result = kernel_check_btf(error) ?: kernel_check_features(error);

	*kernel = NULL;
	result = result ?: adopt(options, kernel, error);
	if (!result && !*kernel)
		result = load(options, kernel, error);
	if (result)
		return result;
	result = kernel_run(*kernel, QUERY_CLAIM, 0, 0);
	if (result)
		return fail(error, -result, "the kernel refused to run a query program: %m");
	return needs_perf_opener((*kernel)->instance) ? perf_opener_start(&(*kernel)->opener, error)
						      : 0;
}
