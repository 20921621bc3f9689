/* Open, configure, load, try, pin. Afterwards only the pins hold the kernel side. */
#include <errno.h>
#include <malloc.h>
#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "events.h"
#include "kernel/loading/internal.h"

/* These need struct settings. */
#include "bpf/tracepoint/tracepoint.skel.h"
#include "bpf/vfs/vfs.skel.h"

enum {
	FRONT_SLOTS_IN_ALL = 1 << 17,
	FEWEST_FRONT_SLOTS = 256
};

/* The two skeletons, behind one face. */
struct skeleton {
	struct vfs_bpf *vfs;
	struct tracepoint_bpf *tracepoint;
	struct bpf_object *object;
	struct settings *settings;
};

uint64_t load_build_hash(enum backend backend)
{
	size_t size;
	const unsigned char *bytes = backend == BACKEND_VFS ? vfs_bpf__elf_bytes(&size)
							    : tracepoint_bpf__elf_bytes(&size);
	uint64_t hash = ROOTCACHE_LAYOUT;

	for (size_t i = 0; i < size; i++)
		hash = rootcache_mix(hash, bytes[i]);
	return load_profile_hash(hash);
}

static int open_skeleton(enum backend backend, struct skeleton *skeleton)
{
	if (backend == BACKEND_VFS) {
		skeleton->vfs = vfs_bpf__open();
		if (!skeleton->vfs)
			return -1;
		skeleton->object = skeleton->vfs->obj;
		skeleton->settings = &skeleton->vfs->rodata->settings;
	} else {
		skeleton->tracepoint = tracepoint_bpf__open();
		if (!skeleton->tracepoint)
			return -1;
		skeleton->object = skeleton->tracepoint->obj;
		skeleton->settings = &skeleton->tracepoint->rodata->settings;
	}
	return 0;
}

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

static void size_maps(struct bpf_object *object, const struct instance *facts)
{
	give_each_cpu(bpf_object__find_map_by_name(object, "rootcache_front"), facts->front_slots);
	give_each_cpu(bpf_object__find_map_by_name(object, "rootcache_cpu"), 1);
	give_each_cpu(bpf_object__find_map_by_name(object, "rootcache_counters"),
		      ROOTCACHE_FIRST_SHELF);
	give_each_cpu(bpf_object__find_map_by_name(object, "memos"), MEMOS);
	give_each_cpu(bpf_object__find_map_by_name(object, "process_batches"), PROCESS_BATCHES);
	bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "rootcache_entries"),
				 facts->capacity ? facts->capacity : 1);
}

static void size_drafts(struct skeleton *skeleton)
{
	uint32_t wanted = DRAFTS_FOR_A_CPU * libbpf_num_possible_cpus();

	skeleton->settings->drafts = wanted < MAX_DRAFTS ? wanted : MAX_DRAFTS;
	bpf_map__set_max_entries(skeleton->vfs->maps.drafts, skeleton->settings->drafts);
}

static int configure(struct skeleton *skeleton, struct instance *facts, struct trial *trial,
		     struct error *error)
{
	struct btf *btf = btf__load_vmlinux_btf();
	struct fitting fitting = { btf, skeleton->settings, .missing = &trial->missing };
	int result;

	if (!btf)
		return fail(error, errno, "cannot read the kernel's BTF: %m");
	skeleton->settings->traits = trial->traits.set;
	skeleton->settings->has_rename_lock = trial->traits.rename_lock != 0;
	result = hooks_fit(skeleton->object, facts->backend, &fitting, error);
	btf__free(btf);
	facts->traits = trial->traits.set = skeleton->settings->traits;
	facts->unmeasured = fitting.unmeasured;
	size_maps(skeleton->object, facts);
	if (skeleton->vfs)
		size_drafts(skeleton);
	return result;
}

static int fill(struct bpf_object *object, const char *map, const void *value)
{
	uint32_t first = 0;

	return bpf_map_update_elem(bpf_object__find_map_fd_by_name(object, map), &first, value,
				   BPF_ANY);
}

/* Some kernels load what they will not attach. One hook shows that, and a trial takes them all. */
static int try_attaching(struct bpf_object *object, bool is_trial, struct error *error)
{
	struct bpf_program *program;

	bpf_object__for_each_program(program, object) {
		const char *name = bpf_program__name(program);
		struct bpf_link *link;

		if (!bpf_program__autoload(program) || has_prefix(name, "query_") ||
		    (!is_trial && begins_something(name)))
			continue;
		link = bpf_program__attach(program);
		if (!link)
			return fail(error, errno, "the kernel refused to attach %s (%m)",
				    bpf_program__section_name(program));
		bpf_link__destroy(link);
		if (!is_trial)
			break;
	}
	return 0;
}

static int install(struct skeleton *skeleton, struct instance *facts, const char *pins,
		   struct trial *trial, struct error *error)
{
	const struct rootcache_control control = { .rename_lock = trial->traits.rename_lock };
	struct bpf_object *object = skeleton->object;
	AUTO_CLOSE int shelf = shelves_create_map();
	int result = configure(skeleton, facts, trial, error);

	if (result)
		return result;
	/* The kernel wants a sample of the maps that this one will hold. */
	result = shelf < 0 ? shelf
			   : bpf_map__set_inner_map_fd(
				     bpf_object__find_map_by_name(object, "rootcache_shelves"),
				     shelf);
	result = result ?: bpf_object__load(object);
	if (result)
		return refusal_explain(-result, error);
	result = fill(object, "instance", facts) ?: fill(object, "rootcache_control", &control);
	if (!result && pins)
		result = pins_add_object(pins, object);
	if (result)
		return fail(error, -result, "cannot set up its maps: %m");
	return try_attaching(object, !pins, error);
}

int load_backend(enum backend backend, uint32_t capacity, const char *pins, struct trial *trial,
		 struct error *error)
{
	struct instance facts = {
		.build = load_build_hash(backend),
		.backend = backend,
		.capacity = capacity,
		.front_slots = front_slots_for(capacity),
		.counting_since = time(NULL),
	};
	struct skeleton skeleton = { 0 };
	struct trial unasked = { 0 };
	int result;

	trial = trial ? trial : &unasked;
	trial->traits = kernel_traits(backend);
	refusal_listen();
	if (open_skeleton(backend, &skeleton))
		return fail(error, errno, "cannot open its BPF object: %m");
	result = install(&skeleton, &facts, pins, trial, error);
	buffer_free(&unasked.missing);
	vfs_bpf__destroy(skeleton.vfs);
	tracepoint_bpf__destroy(skeleton.tracepoint);
	malloc_trim(0);
	return result;
}

int kernel_try_backend(enum backend backend, struct trial *trial, struct error *error)
{
	return load_backend(backend, 1, NULL, trial, error);
}
