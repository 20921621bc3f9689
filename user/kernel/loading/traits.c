/* What kind of kernel this is, in the ways that decide how the programs can be trusted. */
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/alloc.h"
#include "bpf/symbols.skel.h"
#include "kernel/loading/internal.h"

enum {
	PREEMPT_DYNAMIC_VOLUNTARY = 1
};

bool kernel_hides(const char *name)
{
	const char *list = getenv("ROOTCACHE_HIDE");
	AUTO_FREE char *padded = xformat(",%s,", list ? list : "");
	AUTO_FREE char *item = xformat(",%s,", name);

	return strstr(padded, item);
}

bool kernel_is_at_least(long major, long minor)
{
	struct utsname system;
	char *rest;
	long found;

	uname(&system);
	found = strtol(system.release, &rest, 10);
	return found != major ? found > major : *rest && strtol(rest + 1, NULL, 10) >= minor;
}

/* It ended somewhere between the kernels that are tested. */
bool kernel_hides_overlay_writes(const struct kernel *kernel)
{
	return kernel->instance->backend == BACKEND_TRACEPOINT && !kernel_is_at_least(6, 12);
}

/* Variables have names only under CONFIG_KALLSYMS_ALL, and kernel.kptr_restrict may hide them. */
static bool find_symbol(struct symbols_bpf *finder, const char *name)
{
	LIBBPF_OPTS(bpf_test_run_opts, run);

	if (!finder || kernel_hides(name))
		return false;
	snprintf(finder->bss->name, sizeof(finder->bss->name), "%s", name);
	return !bpf_prog_test_run_opts(bpf_program__fd(finder->progs.find_symbol), &run) &&
	       !run.retval;
}

/* In doubt, it does. */
static bool preempts(struct symbols_bpf *finder)
{
	struct utsname system;

	uname(&system);
	if (kernel_hides("preemption"))
		return false;
	if (strstr(system.version, "PREEMPT_RT"))
		return true;
	if (find_symbol(finder, "preempt_dynamic_mode"))
		return finder->bss->value > PREEMPT_DYNAMIC_VOLUNTARY;
	return strstr(system.version, "PREEMPT");
}

bool kernel_has_function(const struct types *types, const char *name)
{
	return !kernel_hides(name) && types_have(types, name);
}

static bool can_guard(enum backend backend, const struct kernel_traits *traits)
{
	if (backend == BACKEND_TRACEPOINT)
		return !traits->rename_lock && (traits->set & TRAIT_TRACE_EVENTS);
	/* LSM programs attach even if the module is not active, and then never run. */
	return !kernel_hides("lsm") && kernel_setting_has(KERNEL_SECURITYFS, "lsm", "bpf");
}

struct kernel_traits kernel_traits(enum backend backend)
{
	struct symbols_bpf *finder = symbols_bpf__open_and_load();
	struct kernel_traits traits = { 0 };

	if (find_symbol(finder, "rename_lock"))
		traits.rename_lock = finder->bss->address;
	/* Older kernels run a tracepoint's programs with preemption off. */
	if ((backend == BACKEND_VFS || kernel_is_at_least(6, 19)) && preempts(finder))
		traits.set |= TRAIT_PREEMPTS;
	symbols_bpf__destroy(finder);

	if ((traits.set & TRAIT_PREEMPTS) && backend == BACKEND_VFS && kprobe_events_exist())
		traits.set |= TRAIT_KPROBES;
	if ((traits.set & TRAIT_PREEMPTS) && kernel_is_at_least(6, 19) && trace_events_work())
		traits.set |= TRAIT_TRACE_EVENTS;
	if ((traits.set & TRAIT_PREEMPTS) && can_guard(backend, &traits))
		traits.set |= TRAIT_GUARDED;
	/* Moves take turns, so the vfs backend's hooks on them cannot get in each other's way. */
	if (!traits.rename_lock && (backend == BACKEND_VFS || !(traits.set & TRAIT_PREEMPTS) ||
				    (traits.set & TRAIT_GUARDED)))
		traits.set |= TRAIT_HOOKS_TRACK_MOVES;
	return traits;
}
