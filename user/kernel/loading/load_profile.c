/* Loading the programs that time operations. Until somebody asks, they take no memory. */
#include <malloc.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

/* This needs struct settings. */
#include "bpf/profile/profile.skel.h"

#define OWN_MAP_PREFIX "profile_"

uint64_t load_profile_hash(uint64_t hash)
{
	size_t size;
	const unsigned char *bytes = profile_bpf__elf_bytes(&size);

	for (size_t i = 0; i < size; i++)
		hash = rootcache_mix(hash, bytes[i]);
	return hash;
}

static bool is_for_backend(const struct bpf_program *program, enum backend backend)
{
	const char *section = bpf_program__section_name(program);

	if (has_prefix(section, "tp_btf/sys_"))
		return backend == BACKEND_TRACEPOINT;
	return backend == BACKEND_VFS ||
	       !(has_prefix(section, "fentry/") || has_prefix(section, "fexit/"));
}

/* By the pins, since the daemon's own descriptors belong to another thread. */
static int share_maps(struct bpf_object *object, const char *pins)
{
	struct bpf_map *map;
	int result = 0;

	bpf_object__for_each_map(map, object) {
		if (result || bpf_map__is_internal(map) ||
		    has_prefix(bpf_map__name(map), OWN_MAP_PREFIX))
			continue;

		AUTO_FREE char *path = xformat("%s/maps/%s", pins, bpf_map__name(map));
		AUTO_CLOSE int fd = bpf_obj_get(path);

		result = fd < 0 ? fd : bpf_map__reuse_fd(map, fd);
	}
	return result;
}

static int configure(const struct kernel *kernel, struct profile_bpf *skeleton, struct error *error)
{
	const enum backend backend = kernel->instance->backend;
	struct btf *btf = btf__load_vmlinux_btf();
	struct fitting fitting = { btf, &skeleton->rodata->settings, 0, NULL };
	struct bpf_program *program;
	int result;

	if (!btf)
		return fail(error, errno, "cannot read the kernel's BTF: %m");
	*fitting.settings = (struct settings){
		.has_rename_lock = kernel->control->rename_lock != 0,
		.page_shift = __builtin_ctzl(sysconf(_SC_PAGESIZE)),
		.sees_system_calls = backend == BACKEND_TRACEPOINT,
	};
	bpf_object__for_each_program(program, skeleton->obj)
		bpf_program__set_autoload(program, is_for_backend(program, backend));
	result = hooks_aim(skeleton->obj, &fitting, error);
	btf__free(btf);
	if (!result && (result = share_maps(skeleton->obj, kernel->pins)))
		return fail(error, -result, "cannot open the maps in %s: %m; restart rootcache",
			    kernel->pins);
	return result;
}

static int install(const struct kernel *kernel, struct profile_bpf *skeleton, struct error *error)
{
	int result = configure(kernel, skeleton, error);

	if (result)
		return result;
	result = profile_bpf__load(skeleton);
	if (result)
		return refusal_explain(-result, error);
	result = pins_add_object(kernel->pins, skeleton->obj)
			 ?: pins_add(kernel->pins, "profile", "loaded",
				     bpf_program__fd(skeleton->progs.query_profile_claim));
	return result ? fail(error, -result, "cannot pin programs in %s: %m", kernel->pins) : 0;
}

static bool is_loaded(const struct kernel *kernel)
{
	AUTO_FREE char *path = xformat("%s/profile/loaded", kernel->pins);

	return !access(path, F_OK);
}

int load_profile(const struct kernel *kernel, struct error *error)
{
	struct profile_bpf *skeleton;
	int result;

	if (is_loaded(kernel))
		return 0;
	/* A killed daemon may have left a part of it. */
	unload_profile(kernel);
	refusal_listen();
	skeleton = profile_bpf__open();
	if (!skeleton)
		return fail(error, errno, "cannot open the BPF object for profiles: %m");
	result = install(kernel, skeleton, error);
	profile_bpf__destroy(skeleton);
	malloc_trim(0);
	return result;
}

void unload_profile(const struct kernel *kernel)
{
	struct pin_set set;

	pins_remove(kernel->pins, "profile", "loaded");
	pins_open(kernel->pins, "programs", &set);
	for (size_t i = 0; i < set.count; i++)
		if (is_profile_program(set.pins[i].name))
			pins_remove(kernel->pins, "programs", set.pins[i].name);
	pins_close(&set);
	pins_open(kernel->pins, "maps", &set);
	for (size_t i = 0; i < set.count; i++)
		if (has_prefix(set.pins[i].name, OWN_MAP_PREFIX))
			pins_remove(kernel->pins, "maps", set.pins[i].name);
	pins_close(&set);
}
