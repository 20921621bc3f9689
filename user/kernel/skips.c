/*
 * Hooks that the kernel skipped: another task had been preempted inside them, or more calls were
 * under way than a kprobe has room to await.
 */
#include "base/alloc.h"
#include "kernel/internal.h"
#include "kernel/needs.h"

/* struct bpf_link_info of a kprobe, as of Linux 6.7. Earlier kernels leave `missed` alone. */
struct kprobe_link_info {
	uint64_t leading_members[6];
	uint64_t missed;
};

static uint64_t skips_of(const struct kernel *kernel, const struct program *program)
{
	const int fd = kernel->programs[program_index(program)];
	struct bpf_prog_info info = { 0 };
	uint32_t size = sizeof(info);

	if (fd >= 0)
		bpf_obj_get_info_by_fd(fd, &info, &size);
	return info.recursion_misses;
}

static uint64_t missed_returns_of(const struct kernel *kernel, const struct program *program)
{
	struct error unattached;
	AUTO_CLOSE int link = pins_get(kernel->pins, LINK_PINS, program->name, &unattached);
	struct kprobe_link_info info = { 0 };
	uint32_t size = sizeof(info);

	if (link >= 0)
		bpf_obj_get_info_by_fd(link, &info, &size);
	return info.missed;
}

uint64_t kernel_missed_returns(const struct kernel *kernel, uint32_t needs)
{
	uint64_t missed = 0;

	if (kernel->instance->traits & TRAIT_KPROBES)
		FOR_EACH_PROGRAM(program)
			if ((program->flags & RETURNS) && (program->needs & needs))
				missed += missed_returns_of(kernel, program);
	return missed;
}

/* A link's count ends with it, but the total must not fall. */
static void note_missed_lookups(const struct kernel *kernel)
{
	struct instance *instance = kernel->instance;
	const uint64_t missed = kernel_missed_returns(kernel, NEED_LOOKUPS);

	if (missed < instance->missed_lookups)
		instance->skipped_by_unloaded += instance->missed_lookups;
	instance->missed_lookups = missed;
}

uint32_t kernel_costly_skips(const struct kernel *kernel)
{
	return SKIP_LOSES_COUNT | (kernel->instance->has_served ? SKIP_LOSES_SERVED : 0);
}

uint64_t kernel_take_skipped_hooks(struct kernel *kernel, bool *missed_changes)
{
	struct instance *instance = kernel->instance;
	const uint64_t known = instance->skipped_hooks;
	uint64_t counting, watchful = 0, moving = 0;
	uint32_t costs = kernel_costly_skips(kernel);

	note_missed_lookups(kernel);
	counting = instance->skipped_by_unloaded + instance->missed_lookups;
	if (!(instance->traits & TRAIT_GUARDED))
		costs |= SKIP_LOSES_CHANGE;
	if (instance->traits & TRAIT_HOOKS_TRACK_MOVES)
		costs |= SKIP_LOSES_MOVE;
	FOR_EACH_PROGRAM(program) {
		const uint32_t cost = program->flags & costs;
		const uint64_t skips = cost ? skips_of(kernel, program) : 0;

		if (cost & SKIP_LOSES_MOVE)
			moving += skips;
		if (cost & SKIP_LOSES_CHANGE)
			watchful += skips;
		else if (cost & (SKIP_LOSES_COUNT | SKIP_LOSES_SERVED))
			counting += skips;
	}
	if (moving > instance->skipped_move_hooks)
		bypass_after_skip(kernel);
	bypass_review(kernel);
	*missed_changes = watchful > instance->skipped_watchful_hooks;
	instance->skipped_move_hooks = moving;
	instance->skipped_watchful_hooks = watchful;
	instance->skipped_hooks = counting + watchful;
	return instance->skipped_hooks > known ? instance->skipped_hooks - known : 0;
}

uint64_t kernel_profile_skips(const struct kernel *kernel, uint32_t flags)
{
	uint64_t skipped = 0;

	FOR_EACH_PROGRAM(program)
		if (program->object == OBJECT_PROFILE && (program->flags & flags))
			skipped += skips_of(kernel, program);
	return skipped;
}

uint64_t kernel_lost_events(const struct kernel *kernel)
{
	const struct instance *instance = kernel->instance;

	return instance->skipped_hooks + instance->unfinished_operations + instance->dropped_events;
}
