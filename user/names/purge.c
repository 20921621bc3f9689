/* Ridding the name cache of names that are no longer true. */
#include "base/clock.h"
#include "changes/hub/service.h"
#include "names/internal.h"

/* Unasked sweeps take at most this fraction of a CPU. */
enum {
	SWEEP_DIVISOR = 50
};

static bool is_in_its_root(void *context, const struct rootcache_name *name,
			   const struct rootcache_referent *referent)
{
	uint32_t handle = known_paths_find(context, &name->directory)->handle;

	return handle && (!referent || referent->handle == handle);
}

void names_erase_strays(struct names *names)
{
	struct rootcache_names_state *state = names_state(names->host->kernel);
	uint64_t departures = __atomic_load_n(&state->departures, __ATOMIC_SEQ_CST);
	int64_t began = monotonic_ns();

	known_paths_forget(&names->paths);
	names_sweep(names->host->kernel, is_in_its_root, &names->paths);
	known_paths_forget(&names->paths);
	__atomic_store_n(&state->swept, departures, __ATOMIC_SEQ_CST);
	names->next_sweep_ns = began + (monotonic_ns() - began) * SWEEP_DIVISOR;
	names->next_count_ns = 0;
}

void names_end_all(struct rootcache_names_state *state)
{
	__atomic_fetch_add(&state->epoch, 1, __ATOMIC_SEQ_CST);
	__atomic_fetch_add(&state->departures, 1, __ATOMIC_SEQ_CST);
}

void names_purge_all(struct names *names)
{
	names_end_all(names_state(names->host->kernel));
	names_erase_strays(names);
}

void names_catch_up(struct names *names)
{
	const struct host *host = names->host;

	registry_catch_up(host->registry);
	host->check_for_loss(host->daemon);
	changes_drain();
}
