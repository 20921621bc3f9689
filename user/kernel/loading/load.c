/* Open, configure, load, try, pin. Afterwards only the pins hold the kernel side. */
#include <time.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

enum {
	FRONT_SLOTS_IN_ALL = 1 << 17,
	FEWEST_FRONT_SLOTS = 256,
	FEWEST_SHORTCUT_BITS = 8,
	MOST_SHORTCUT_BITS = 11
};

static void give_each_cpu(struct bpf_map *map, uint32_t stretch)
{
	bpf_map__set_max_entries(map, (stretch ? stretch : 1) * libbpf_num_possible_cpus());
}

static uint32_t front_slots_for(uint32_t capacity)
{
	uint32_t slots = ROOTCACHE_FRONT_SLOTS;

	while (slots > capacity || (slots > FEWEST_FRONT_SLOTS &&
				    slots * libbpf_num_possible_cpus() > FRONT_SLOTS_IN_ALL))
		slots /= 2;
	return slots;
}

void settings_init(struct settings *settings, const struct instance *instance, bool has_rename_lock)
{
	const uint32_t buffers = PATH_BUFFERS_FOR_A_CPU * libbpf_num_possible_cpus();

	*settings = (struct settings){
		.traits = instance->traits,
		.has_rename_lock = has_rename_lock,
		.page_shift = __builtin_ctzl(sysconf(_SC_PAGESIZE)),
		.path_buffers = buffers < MAX_PATH_BUFFERS ? buffers : MAX_PATH_BUFFERS,
		.shortcut_bits = FEWEST_SHORTCUT_BITS,
	};
	while (settings->shortcut_bits < MOST_SHORTCUT_BITS &&
	       4U << settings->shortcut_bits <= instance->front_slots)
		settings->shortcut_bits++;
}

static void size_maps(const struct opened_object *opened, const struct instance *facts)
{
	const uint32_t shortcuts = 1U << opened->settings->shortcut_bits;
	struct bpf_object *object = opened->object;

	give_each_cpu(bpf_object__find_map_by_name(object, "rootcache_front"), facts->front_slots);
	give_each_cpu(bpf_object__find_map_by_name(object, "rootcache_cpu"), 1);
	give_each_cpu(bpf_object__find_map_by_name(object, "rootcache_counters"),
		      ROOTCACHE_FIRST_SHELF);
	give_each_cpu(bpf_object__find_map_by_name(object, "shortcuts"), shortcuts);
	give_each_cpu(bpf_object__find_map_by_name(object, "process_batches"), PROCESS_BATCHES);
	bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "rootcache_entries"),
				 facts->capacity ? facts->capacity : 1);
	if (facts->backend != BACKEND_VFS)
		return;
	give_each_cpu(bpf_object__find_map_by_name(object, "walk_shortcuts"), shortcuts);
	bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "event_buffers"),
				 opened->settings->path_buffers);
}

static int configure(const struct opened_object *opened, struct instance *facts,
		     struct trial *trial, struct error *error)
{
	struct fitting fitting = { facts->backend, facts, opened->settings,
				   .missing = &trial->missing };
	int result;

	trial->traits = kernel_traits(facts->backend);
	facts->traits = trial->traits.set;
	facts->call_hook = call_hook_choose(opened->types, facts);
	settings_init(opened->settings, facts, trial->traits.rename_lock);
	result = hooks_fit(opened, &fitting, error);
	facts->traits = trial->traits.set = opened->settings->traits;
	size_maps(opened, facts);
	return result;
}

static int fill(struct bpf_object *object, const char *map, const void *value)
{
	uint32_t first = 0;

	return bpf_map_update_elem(bpf_object__find_map_fd_by_name(object, map), &first, value,
				   BPF_ANY);
}

static int install(const struct opened_object *opened, struct instance *facts, const char *pins,
		   struct trial *trial, struct error *error)
{
	struct bpf_object *object = opened->object;
	AUTO_CLOSE int shelf = shelves_create_map();
	int result =
		shelf < 0 ? refusal_explain(-shelf, error) : configure(opened, facts, trial, error);

	if (result)
		return result;
	/* The kernel wants a sample of the maps that this one will hold. */
	result = bpf_map__set_inner_map_fd(
		bpf_object__find_map_by_name(object, "rootcache_shelves"), shelf);
	result = result ?: bpf_object__load(object);
	if (result)
		return refusal_explain(-result, error);
	result = fill(object, "instance", facts)
			 ?: fill(object, "rootcache_control",
				 &(struct rootcache_control){ .rename_lock =
								      trial->traits.rename_lock });
	if (!result && pins)
		result = pins_add_object(pins, object);
	return result ? fail(error, -result, "cannot set up its maps: %m") : 0;
}

int load_backend(enum backend backend, uint32_t capacity, const char *pins, struct trial *trial,
		 struct error *error)
{
	struct instance facts = {
		.build = objects_hash(backend),
		.backend = backend,
		.capacity = capacity,
		.front_slots = front_slots_for(capacity),
		.counting_since = time(NULL),
	};
	struct opened_object opened;
	struct trial unasked = { 0 };
	struct trial *found = trial ?: &unasked;
	int result;

	result = object_open(object_of(backend), &opened, error);
	result = result ?: install(&opened, &facts, pins, found, error);
	result = result ?: trial_attach(&opened, &facts, pins ? NULL : found, error);
	buffer_free(&unasked.missing);
	buffer_free(&unasked.bypassed);
	object_close(&opened);
	return result;
}

int kernel_try_backend(enum backend backend, struct trial *trial, struct error *error)
{
	return load_backend(backend, 1, NULL, trial, error);
}
