/* The kernel side's life cycle: adopt what is pinned, or replace it. */
#include <errno.h>
#include <sys/eventfd.h>
#include <sys/mman.h>

#include "base/alloc.h"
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
	if (kernel->probes)
		munmap(kernel->probes, sizeof(*kernel->probes));
	shelves_close(kernel);
	for (size_t i = 0; i < kernel->mapping_count; i++)
		munmap(kernel->mappings[i].iov_base, kernel->mappings[i].iov_len);
	free(kernel->pins);
	pins_close(&kernel->maps);
	pins_close(&kernel->programs);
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

static struct kernel *open_pinned(const char *pins)
{
	struct kernel *kernel = xcalloc(1, sizeof(*kernel));

	kernel->cpus = libbpf_num_possible_cpus();
	kernel->pins = xstrdup(pins);
	kernel->demand.finished = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	pins_open(pins, "maps", &kernel->maps);
	pins_open(pins, "programs", &kernel->programs);
	MAP_ARRAY(control, "rootcache_control", 1);
	MAP_ARRAY(instance, "instance", 1);
	MAP_ARRAY(query, "query", 1);
	MAP_ARRAY(names_state, "rootcache_names_state", 1);
	MAP_ARRAY(cpu_counts, "rootcache_cpu", kernel->cpus);
	MAP_ARRAY(counters, "rootcache_counters", kernel->cpus * ROOTCACHE_FIRST_SHELF);
	if (kernel->mapping_count == ARRAY_SIZE(kernel->mappings))
		return kernel;
	kernel_close(kernel);
	return NULL;
}

static struct kernel *adopt(const struct kernel_options *options)
{
	struct kernel *kernel = open_pinned(options->pins);
	const struct instance *found = kernel ? kernel->instance : NULL;

	if (found && kernel->control->live == ROOTCACHE_LAYOUT &&
	    found->build == load_build_hash(found->backend) &&
	    (options->backend == BACKEND_AUTO || options->backend == found->backend) &&
	    (options->capacity == KERNEL_DEFAULT_CAPACITY ||
	     options->capacity == found->capacity)) {
		kernel->adopted = true;
		marks_adopt(kernel);
		shelves_adopt(kernel);
		return kernel;
	}
	kernel_close(kernel);
	return NULL;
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
	const bool hooks_vouch_at_once = kernel->instance->backend == BACKEND_VFS &&
					 (kernel->instance->traits & TRAIT_HOOKS_VOUCH);

	kernel->control->front_slots = kernel->instance->front_slots;
	/* Never 0, so that a zeroed slot matches no epoch. */
	__atomic_fetch_add(&kernel->control->epoch, ROOTCACHE_EPOCH_STEP, __ATOMIC_SEQ_CST);
	if (!kernel->control->rename_lock && !hooks_vouch_at_once)
		__atomic_fetch_or(&kernel->control->epoch, ROOTCACHE_EPOCH_UNVOUCHED,
				  __ATOMIC_SEQ_CST);
	kernel_run(kernel, "query_account", 0, 0);
	__atomic_store_n(&kernel->control->live, ROOTCACHE_LAYOUT, __ATOMIC_SEQ_CST);
}

int kernel_open(const struct kernel_options *options, struct kernel **kernel, struct error *error)
{
	int result = kernel_check_btf(error);

	if (!result)
		result = kernel_check_features(error);
	if (result)
		return result;
	*kernel = adopt(options);
	if (!*kernel) {
		result = load_first_that_works(options, error);
		if (result)
			return result;
		*kernel = open_pinned(options->pins);
		if (!*kernel)
			return fail(error, EIO, "cannot open the maps just pinned in %s",
				    options->pins);
		go_live(*kernel);
	}
	result = kernel_run(*kernel, "query_claim", 0, 0);
	if (result)
		return fail(error, -result, "the kernel refused to run a query program: %m");
	return 0;
}
