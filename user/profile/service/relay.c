/* From the kernel's ring to the client, in portions. What it does not read waits there. */
#include <string.h>

#include "base/alloc.h"
#include "changes/hub/service.h"
#include "profile/records.h"
#include "profile/service/internal.h"

enum {
	PORTION = 1 << 20
};

static void name_cgroup(struct served_profile *served, uint64_t id)
{
	const struct cgroup_record record = { .type = RECORD_CGROUP, .cgroup = id };
	uint64_t *named = &served->named_cgroups[id % REMEMBERED_CGROUPS];
	AUTO_FREE char *path = id && *named != id ? cgroups_path(&served->cgroups, id) : NULL;

	/* It may have ended, or lie outside the daemon's cgroup namespace. */
	if (id && *named != id && !path)
		path = kernel_cgroup_path(served->profiler->host->kernel, id);
	*named = id;
	if (path)
		record_append(&served->out, &record, sizeof(record), path);
}

static void take_with_process(struct served_profile *served, const void *record, size_t size)
{
	struct process_record process;

	memcpy(&process, record, sizeof(process));
	name_cgroup(served, process.cgroup);
	record_append(&served->out, record, size, NULL);
}

static bool is_idle(const struct sums_record *sums)
{
	static const __s64 none[HOT_FIGURES];

	return !memcmp(sums->of, none, sizeof(none));
}

static bool take(void *context, const void *record, size_t size)
{
	const uint32_t type = *(const uint32_t *)record;
	struct served_profile *served = context;

	if (type == RECORD_OPERATION)
		changes_pass_on(served, ((const struct operation_record *)record)->ended_ns,
				take_with_process);
	/* Behind a name lies whatever the ring held before. */
	if (type == RECORD_NAME)
		size = sizeof(struct name_record) + 1 +
		       ((const uint8_t *)record)[sizeof(struct name_record)];
	if (type == RECORD_OPERATION || type == RECORD_PROCESS)
		take_with_process(served, record, size);
	else if (type != RECORD_SUMS || !is_idle(record))
		record_append(&served->out, record, size, NULL);
	return served->out.length < PORTION;
}

/* As enum hidden_work, of its operations and its changes together. */
static uint32_t hidden_work_of(const struct served_profile *served, const struct profile *profile)
{
	const uint32_t sights = served->listener ? changes_hidden(served->listener) : 0;
	uint32_t hidden = profile->hidden;

	for (enum sight sight = SIGHT_DOUBTFUL; sight <= SIGHT_FOREIGN; sight++)
		if (sights >> sight & 1)
			hidden |= sight_is_unsure(sight) ? HIDDEN_IN_DOUBT : HIDDEN_BY_RULE;
	return hidden;
}

static void append_state(struct served_profile *served, bool ends_report)
{
	const struct profile *profile =
		profile_shared(served->profiler->host->kernel, served->maps);
	const bool is_last = ends_report && served->ending && !served->owes_report;
	const uint32_t hidden = hidden_work_of(served, profile);
	const struct state_record state = {
		.type = RECORD_STATE,
		.ends_report = ends_report,
		.is_cut_short = is_last && served->is_cut_short,
		.lost = profile->lost + served->lost,
		.spilled = profile->spilled,
		.skipped_hooks = served->skips,
		.gaps = served->told.gaps +
			(served->listener && changes_take_gap(served->listener)),
		.unseen = served->unseen | profile->unseen | (hidden ? UNSEEN_HIDDEN : 0),
		.has_doubts = hidden & HIDDEN_IN_DOUBT,
	};

	if (!ends_report && state.lost == served->told.lost &&
	    state.skipped_hooks == served->told.skipped_hooks && state.gaps == served->told.gaps &&
	    state.has_doubts == served->told.has_doubts &&
	    !(state.unseen & ~served->told.unseen & UNSEEN_HIDDEN))
		return;
	served->told = state;
	record_append(&served->out, &state, sizeof(state), is_last ? served->ending : "");
	if (!ends_report)
		return;
	served->stage = is_last ? STAGE_ENDED : served->owes_report ? STAGE_DRAINING : STAGE_IDLE;
	served->owes_report = false;
}

/* The ring is empty. */
static void advance_report(struct served_profile *served)
{
	struct kernel *kernel = served->profiler->host->kernel;
	/* Many new names may have filled the ring, and then there are more. */
	const bool begins_pass =
		served->stage == STAGE_DRAINING ||
		(served->stage == STAGE_RENAMING && served->renamed_bytes > PORTION / 4);

	if (served->kind != PROFILE_HOT || served->stage == STAGE_SUMMED || served->is_withheld) {
		served_count_skips(served);
		append_state(served, true);
	} else if (begins_pass || served->stage == STAGE_REFRESHING) {
		served->renamed_bytes = begins_pass ? 0 : served->renamed_bytes;
		served->is_refreshing = false;
		served->stage = profile_refresh(kernel, served->maps, begins_pass)
					? STAGE_RENAMING
					: STAGE_REFRESHING;
	} else {
		served->stage =
			profile_queue_sums(kernel, served->maps) ? STAGE_SUMMED : STAGE_SUMMING;
	}
}

void served_count_skips(struct served_profile *served)
{
	struct kernel *kernel = served->profiler->host->kernel;
	const struct profile_skips now = profile_skips(kernel);

	served->skips = now.counts - served->earlier_skips.counts;
	if (profile_shared(kernel, served->maps)->has_served)
		served->skips += now.served - served->earlier_skips.served;
	if (served->kind == PROFILE_HOT && now.growth > served->earlier_skips.growth)
		served->unseen |= UNSEEN_REMOVAL;
	if (now.faults > served->earlier_skips.faults)
		served->unseen |= UNSEEN_FAULT;
}

void relay(struct served_profile *served)
{
	bool is_empty;

	if (served->stage == STAGE_ENDED || peer_backlog(served->peer))
		return;
	is_empty = profile_read(served->maps, take, served);
	if (is_empty)
		changes_pass_on(served, UINT64_MAX, take_with_process);
	if (served->out.length && !served_may_tell(served))
		served->out.length = 0;
	served->renamed_bytes += served->out.length;
	if (is_empty && served->stage != STAGE_IDLE)
		advance_report(served);
	else
		append_state(served, false);
	if (served->out.length)
		peer_send(served->peer, served->out.data, served->out.length);
	served->out.length = 0;
	served->has_more =
		!is_empty || (served->stage != STAGE_IDLE && served->stage != STAGE_ENDED);
	if (served->has_more && !peer_backlog(served->peer))
		profiler_pace(served->profiler, true);
}
