/* Follows the needs on a thread, since the kernel takes its time over each hook. */
#include "kernel/needs.h"

#include <sys/eventfd.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

int needs_fd(const struct kernel *kernel)
{
	return kernel->demand.finished;
}

/* Whatever the goal lacks may be detached from here on. */
static void set_goal(struct kernel *kernel, uint32_t goal)
{
	kernel->demand.goal = goal;
	kernel->demand.met &= goal;
	bypass_review(kernel);
}

/* After links_serve(), on the daemon's own thread. */
static int conclude(struct kernel *kernel, int result, struct error *error)
{
	struct error ignored;
	const int reopened = profiles_reopen(kernel, result ? &ignored : error);

	if (!result && !reopened)
		kernel->demand.met = kernel->demand.goal;
	bypass_review(kernel);
	__atomic_fetch_add(&kernel->control->generation, 1, __ATOMIC_SEQ_CST);
	return result ?: reopened;
}

int needs_meet_now(struct kernel *kernel, uint32_t needs, struct error *error)
{
	/* Adopted hooks that are still needed stay attached, so their answers stay too. */
	if (kernel->adopted && !(kernel->control->epoch & ROOTCACHE_EPOCH_BYPASSED))
		kernel->demand.met = needs & NEEDS_SYSTEM_CALLS;
	set_goal(kernel, needs);
	return conclude(kernel, links_serve(kernel, needs, error), error);
}

static void *pursue_goal(void *context)
{
	struct kernel *kernel = context;
	struct demand *demand = &kernel->demand;

	if (!(demand->goal & NEED_HOT))
		close_indirect(&kernel->open_marks);
	if (!links_serve(kernel, demand->goal, &demand->outcome))
		demand->outcome.code = 0;
	eventfd_write(demand->finished, 1);
	return NULL;
}

static int begin(struct kernel *kernel, uint32_t goal)
{
	struct demand *demand = &kernel->demand;
	int cause;

	set_goal(kernel, goal);
	cause = pthread_create(&demand->thread, NULL, pursue_goal, kernel);
	demand->is_busy = !cause;
	return -cause;
}

void needs_collect(struct kernel *kernel)
{
	struct demand *demand = &kernel->demand;
	eventfd_t count;

	if (!demand->is_busy)
		return;
	pthread_join(demand->thread, NULL);
	eventfd_read(demand->finished, &count);
	demand->is_busy = false;
	if (!conclude(kernel, -demand->outcome.code, &demand->outcome))
		return;
	demand->refusal = demand->outcome;
	demand->refused = demand->goal & ~demand->met;
}

int needs_require(struct kernel *kernel, uint32_t needs, struct error *error)
{
	struct demand *demand = &kernel->demand;
	int result;

	if (needs & demand->refused) {
		*error = demand->refusal;
		return -error->code;
	}
	demand->required |= needs;
	if (!(needs & ~demand->met))
		return 0;
	result = demand->is_busy ? 0 : begin(kernel, demand->met | needs);
	return result ? fail(error, -result, "cannot start a thread to attach hooks: %m")
		      : -EINPROGRESS;
}

void needs_keep_only(struct kernel *kernel, uint32_t needs)
{
	struct demand *demand = &kernel->demand;
	const uint32_t kept = demand->met & (needs | demand->required);

	if (demand->is_busy)
		return;
	/* A refusal stands for the requests that waited for it, and those in the next moment. */
	if (!demand->required)
		demand->refused = 0;
	demand->required = 0;
	if (kept != demand->goal)
		begin(kernel, kept);
}
