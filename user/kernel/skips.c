/* Hooks that the kernel skipped, because another task had been preempted inside them. */
#include "kernel/internal.h"

static bool only_counts(const struct kernel *kernel, const char *program)
{
	return kernel->instance->backend == BACKEND_TRACEPOINT || has_prefix(program, "count_") ||
	       has_prefix(program, "names_") || is_profile_program(program) ||
	       ((kernel->instance->traits & TRAIT_GUARDED) && !strcmp(program, "write_copy"));
}

/* Under guard, a skip either costs nothing or leaves an operation over, which speaks for itself. */
static bool sees_changes(const struct kernel *kernel, const char *program)
{
	return !(kernel->instance->traits & TRAIT_GUARDED) &&
	       (has_prefix(program, "begin_") || has_prefix(program, "end_") ||
		has_prefix(program, "write_"));
}

static uint64_t skips_of(const struct pin *program)
{
	struct bpf_prog_info info = { 0 };
	uint32_t size = sizeof(info);

	bpf_obj_get_info_by_fd(program->fd, &info, &size);
	return info.recursion_misses;
}

/* They were taken for hooks that this kernel never skips. */
static void distrust_syscall_hooks(struct kernel *kernel)
{
	kernel->instance->traits &= ~TRAIT_HOOKS_VOUCH;
	__atomic_fetch_or(&kernel->control->epoch, ROOTCACHE_EPOCH_UNVOUCHED, __ATOMIC_SEQ_CST);
	kernel_invalidate_all(kernel, ROOTCACHE_CAUSE_LOSS);
}

uint64_t kernel_take_skipped_hooks(struct kernel *kernel, bool *missed_changes)
{
	struct instance *instance = kernel->instance;
	uint64_t known = instance->skipped_hooks;
	uint64_t skipped = 0, watchful = 0;

	for (size_t i = 0; i < kernel->programs.count; i++) {
		const struct pin *program = &kernel->programs.pins[i];

		if (only_counts(kernel, program->name))
			skipped += skips_of(program);
		else if (sees_changes(kernel, program->name))
			watchful += skips_of(program);
	}
	skipped += instance->skipped_by_unloaded;
	if (skipped > known && instance->backend == BACKEND_TRACEPOINT &&
	    (instance->traits & TRAIT_HOOKS_VOUCH))
		distrust_syscall_hooks(kernel);
	*missed_changes = watchful > instance->skipped_watchful_hooks;
	instance->skipped_watchful_hooks = watchful;
	instance->skipped_hooks = skipped + watchful;
	return instance->skipped_hooks > known ? instance->skipped_hooks - known : 0;
}

uint64_t kernel_profile_skips(const struct kernel *kernel, bool with_beginnings)
{
	uint64_t skipped = 0;

	for (size_t i = 0; i < kernel->programs.count; i++)
		if (is_profile_program(kernel->programs.pins[i].name) &&
		    (with_beginnings || !has_prefix(kernel->programs.pins[i].name, "before_")))
			skipped += skips_of(&kernel->programs.pins[i]);
	return skipped;
}

uint64_t kernel_lost_events(const struct kernel *kernel)
{
	const struct instance *instance = kernel->instance;

	return instance->skipped_hooks + instance->unfinished_operations + instance->dropped_events;
}
