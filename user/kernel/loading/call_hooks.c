/* How the hooks meet system calls on this kernel. */
#include "base/alloc.h"
#include "kernel/loading/internal.h"

static bool has_wide_functions(const struct types *types)
{
#define FUNCTION(unused, name, ...) WIDE_PREFIX #name,
	static const char *const functions[] = { WIDE_IO_CALLS(FUNCTION, 0) };

	for (size_t i = 0; i < ARRAY_SIZE(functions); i++)
		if (!kernel_has_function(types, functions[i]))
			return false;
	return true;
}

/* They came with Linux 6.9 and its backports, and take no hook since 6.15. */
static bool dispatchers_suffice(const struct types *types __attribute__((unused)))
{
#ifdef __x86_64__
	return !kernel_is_at_least(6, 15) &&
	       (kernel_has_function(types, "ia32_sys_call") ||
		!types_have(types, "__ia32_compat_sys_execve")) &&
	       (kernel_has_function(types, "x32_sys_call") ||
		!types_have(types, "__x64_compat_sys_execve"));
#else
	return false;
#endif
}

/*
 * A kprobe.multi link on the calls' functions would be cheaper than a hook on all calls, but it
 * must not be used. From Linux 6.14 a sleeping call knows the link that awaits its return by
 * address alone. If that link goes, and anyone's link without a return handler gets its address,
 * fprobe_return() calls NULL.
 */
enum call_hook call_hook_choose(const struct types *types, const struct instance *facts)
{
	if (facts->backend == BACKEND_VFS && !(facts->traits & TRAIT_PREEMPTS) &&
	    has_wide_functions(types) && dispatchers_suffice(types))
		return BY_FEXIT;
	return facts->traits & TRAIT_TRACE_EVENTS ? BY_TRACE_EVENT : BY_TRACEPOINT;
}
