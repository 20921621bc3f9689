/* Attaching and detaching hooks, in the order that keeps each beginning with its end. */
#include "base/alloc.h"
#include "kernel/loading/internal.h"
#include "kernel/needs.h"

#define PROFILES (NEED_TIMING | NEED_PAGES)

static bool is_loaded_hook(const struct kernel *kernel, const struct program *program,
			   uint32_t begins)
{
	return kernel->instance->is_loaded[program_index(program)] && !program->query &&
	       (program->flags & BEGINS) == begins;
}

static void detach(const struct kernel *kernel, uint32_t needs, uint32_t begins)
{
	FOR_EACH_PROGRAM(program)
		if (is_loaded_hook(kernel, program, begins) && !(program->needs & needs))
			pins_remove(kernel->pins, LINK_PINS, program->name);
}

static int try_link(const struct instance *instance, const struct perf_opener *opener,
		    const struct program *program, int fd)
{
	return program->trace_event || (program->probed && (instance->traits & TRAIT_KPROBES))
		       ? perf_event_attach(opener, program, fd)
		       : bpf_raw_tracepoint_open(NULL, fd);
}

int links_create(const struct instance *instance, const struct perf_opener *opener,
		 const struct program *program, int fd, struct error *error)
{
	const int64_t deadline = monotonic_ns() + DETACH_PATIENCE_NS;
	int link;

	/* A program has one link at a time, and its last may have been unpinned just now. */
	while (((link = try_link(instance, opener, program, fd)) == -EBUSY || link == -EEXIST) &&
	       monotonic_ns() < deadline)
		usleep(DETACH_POLL_US);
	if (link == -EMFILE)
		return fail(error, EMFILE,
			    "cannot attach the hook %s: %m; raise the daemon's limit on open files",
			    program->name);
	return link >= 0 ? link
			 : fail(error, -link, "the kernel refused to attach the hook %s (%m)",
				program->name);
}

/* By its pin, since the daemon's own descriptors belong to another thread. */
static int attach_one(const struct kernel *kernel, const struct program *program,
		      struct error *error)
{
	AUTO_CLOSE int fd = pins_get(kernel->pins, "programs", program->name, error);
	AUTO_CLOSE int link =
		fd < 0 ? fd : links_create(kernel->instance, &kernel->opener, program, fd, error);
	const int result = link < 0 ? 0 : pins_add(kernel->pins, LINK_PINS, program->name, link);

	if (result)
		return fail(error, -result, "cannot pin the hook %s: %m", program->name);
	return link < 0 ? link : 0;
}

static int attach(const struct kernel *kernel, uint32_t needs, uint32_t begins, struct error *error)
{
	int result = 0;

	FOR_EACH_PROGRAM(program)
		if (!result && is_loaded_hook(kernel, program, begins) &&
		    (program->needs & needs) && !pins_has(kernel->pins, LINK_PINS, program->name))
			result = attach_one(kernel, program, error);
	return result;
}

int links_serve(struct kernel *kernel, uint32_t needs, struct error *error)
{
	int result = needs & PROFILES ? load_profile(kernel, error) : 0;

	if (result)
		return result;
	detach(kernel, needs, BEGINS);
	detach(kernel, needs, 0);
	result = attach(kernel, needs, 0, error) ?: attach(kernel, needs, BEGINS, error);
	if (!(needs & PROFILES))
		unload_profile(kernel);
	return result;
}
