/* Which programs serve which need, and the order in which they come and go. */
#include <fnmatch.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"
#include "kernel/needs.h"

#define LINKS "links"
#define NAME_CHANGES (NEED_IO | NEED_NAMES | NEED_CHANGES)
#define PROFILES (NEED_TIMING | NEED_PAGES)
#define SYSTEM_CALLS (NEED_IO | NEED_NAMES)

/* The first pattern that matches a program's name counts. */
static const struct service_of {
	const char *pattern;
	uint32_t needs;
} profile_programs[] = {
	{ "pages_*", NEED_PAGES },
	{ "hot_*", NEED_HOT },
	{ "traced_*", NEED_TRACE },
	{ "*", NEED_TIMING },
}, vfs_programs[] = {
	{ "@(before_move|after_move|on_unmount)", NEED_ANSWERS },
	{ "count_*_lookup", NEED_LOOKUPS | NEED_NAMES },
	{ "@(count_*|tidy_entry)", NEED_IO },
	{ "names_*", NEED_NAMES },
	{ "write_copy", NEED_IO | NEED_CHANGES },
	{ "*@(write|attr|_acl|notify_change)*", NEED_CHANGES },
	{ "*", NAME_CHANGES },
};

static uint32_t served_by(enum backend backend, const char *program)
{
	const struct service_of *entry = vfs_programs;

	if (has_prefix(program, "query_"))
		return 0;
	if (is_profile_program(program))
		entry = profile_programs;
	else if (backend == BACKEND_TRACEPOINT)
		return SYSTEM_CALLS;
	while (fnmatch(entry->pattern, program, FNM_EXTMATCH))
		entry++;
	return entry->needs;
}

static void detach(struct kernel *kernel, const struct pin_set *programs, uint32_t needs,
		   bool beginners)
{
	for (size_t i = 0; i < programs->count; i++) {
		const char *name = programs->pins[i].name;

		if (begins_something(name) == beginners &&
		    !(served_by(kernel->instance->backend, name) & needs))
			pins_remove(kernel->pins, LINKS, name);
	}
}

static int attach(struct kernel *kernel, const struct pin_set *programs, uint32_t needs,
		  bool beginners, struct error *error)
{
	for (size_t i = 0; i < programs->count; i++) {
		const struct pin *program = &programs->pins[i];
		int result;

		if (begins_something(program->name) != beginners ||
		    !(served_by(kernel->instance->backend, program->name) & needs))
			continue;
		result = pins_attach(kernel->pins, LINKS, program->name, program->fd);
		if (result)
			return fail(
				error, -result,
				"the kernel refused to attach the hook %s (%m); 'rootcache doctor' says which backend works",
				program->name);
	}
	return 0;
}

/* Where system call hooks vouch for the cache, it is bypassed for as long as they are away. */
static bool vouches_by_system_calls(const struct kernel *kernel)
{
	return kernel->instance->backend == BACKEND_TRACEPOINT &&
	       (kernel->instance->traits & TRAIT_HOOKS_VOUCH);
}

static int reconcile(struct kernel *kernel, const struct pin_set *programs, uint32_t needs,
		     struct error *error)
{
	__u64 *epoch = &kernel->control->epoch;
	bool resumes;
	int result;

	if (vouches_by_system_calls(kernel) && !(needs & SYSTEM_CALLS))
		__atomic_fetch_or(epoch, ROOTCACHE_EPOCH_UNVOUCHED, __ATOMIC_SEQ_CST);
	resumes = vouches_by_system_calls(kernel) && (needs & SYSTEM_CALLS) &&
		  (*epoch & ROOTCACHE_EPOCH_UNVOUCHED);
	/* What ends an operation comes first and goes last. */
	detach(kernel, programs, needs, true);
	detach(kernel, programs, needs, false);
	result = attach(kernel, programs, needs, false, error);
	if (!result && resumes)
		run_program(pins_find(programs, "query_forget_renames"), 0, 0);
	result = result ?: attach(kernel, programs, needs, true, error);
	if (!result && resumes)
		__atomic_fetch_add(epoch, ROOTCACHE_EPOCH_STEP - ROOTCACHE_EPOCH_UNVOUCHED,
				   __ATOMIC_SEQ_CST);
	__atomic_fetch_add(&kernel->control->generation, 1, __ATOMIC_SEQ_CST);
	return result;
}

int links_serve(struct kernel *kernel, uint32_t needs, struct error *error)
{
	int result = needs & PROFILES ? load_profile(kernel, error) : 0;
	struct pin_set programs;

	/* Not the daemon's own descriptors, which belong to another thread. */
	pins_open(kernel->pins, "programs", &programs);
	result = result ?: reconcile(kernel, &programs, needs, error);
	pins_close(&programs);
	if (!(needs & PROFILES))
		unload_profile(kernel);
	return result;
}
