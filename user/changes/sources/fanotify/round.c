/* When a file system's events are replayed, and how such a round begins and ends. */
#include <string.h>

#include "base/clock.h"
#include "changes/sources/fanotify/internal.h"
#include "kernel/events.h"

enum {
	PATIENCE_MS = 20,
	PUT_OFF_MS = 1000,
	PUT_OFF_WATCHED_MS = 100,
	PUT_OFF_EVENTS = 8192
};

static void end_round(struct fan_round *round)
{
	struct fan_filesystem *fs = round->fs;
	struct fan_source *fan = fs->fan;

	fan_filesystem_let_go(fs);
	fan_queue_shift(&fs->queue, fs->queue.is_broken ? fs->queue.count : round->count);
	if (fs->queue.is_broken || fs->is_lost) {
		fan_tree_forget(&fs->tree);
		memset(fs->vanished, 0, sizeof(fs->vanished));
		fan_announce_shortfall(fs);
		fan_tell_names(round, NAMES_LOST, NULL);
		fan->sink.lose(fan->sink.context, fs->format.device);
	}
	/* A rename by nfsd may be among what is missing. */
	if (fs->queue.is_broken || round->moved_without_call)
		kernel_invalidate_device(fan->host->kernel, fs->format.device,
					 fs->queue.is_broken ? ROOTCACHE_CAUSE_LOSS
							     : ROOTCACHE_CAUSE_UNJUDGED);
	fs->queue.is_broken = fs->is_lost = false;
	fan_tree_end_round(&fs->tree);
	fs->learned = fs->screened = fs->access_questions = 0;
	fs->round++;
	fs->due_ns = 0;
	fan_save_counts(fan);
	fan->sink.flush(fan->sink.context);
	if (fs->queue.count)
		pacer_serve_soon(fs->pacer);
}

/* The group has just been read to its end, when `calls_by_now` renames had succeeded. */
static bool replay(struct fan_filesystem *fs, uint64_t calls_by_now)
{
	struct fan_round round = { .fs = fs,
				   .at.place = &fs->fan->places[0],
				   .from.place = &fs->fan->places[1] };
	const uint64_t calls_before = fs->calls_before;
	const int64_t began_ns = monotonic_ns();
	struct rename_calls calls;

	fs->calls_before = calls_by_now;
	calls = kernel_rename_calls(fs->fan->host->kernel);
	round.count = fs->queue.count;
	if (!round.count && !fs->queue.is_broken)
		return false;
	fs->patience_ns = PATIENCE_MS * NS_PER_MS;
	fs->idle_naps = 0;
	fan_await_other_half(fs);
	if (!fs->queue.is_broken) {
		const size_t renames = fan_order(&fs->queue, round.count);

		round.may_lack_renames = !calls.are_known ||
					 calls.succeeded + calls.in_flight - calls_before > renames;
		fan_replay_in_order(&round);
	}
	if (fs->watches && (round.moved_directories || round.has_nameless))
		fan_replay_late_content(&round);
	if (fs->watches)
		fan_tell_link_sources(&round);
	end_round(&round);
	fs->fan->busy_ns += monotonic_ns() - began_ns;
	return true;
}

static uint64_t begin_reading(struct fan_filesystem *fs)
{
	fan_effort_recover(&fs->effort, monotonic_ns() - fs->fan->busy_ns);
	return fan_read_all(fs);
}

static bool would_open(struct fan_filesystem *fs, const struct fan_event *event)
{
	const uint64_t relinked = FAN_CREATE | FAN_DELETE;
	/* Who may list a directory is read on demand, when it would be too late to ask a server. */
	const bool may_judge =
		fs->is_behind_server && kernel_instance(fs->fan->host->kernel)->notes_access;

	return !fan_is_placed(fs, event) ||
	       (fs->watches && (may_judge || fan_is_nameless(event) || event->may_be_link ||
				(event->mask & (relinked | FAN_ONDIR)) == relinked));
}

/* Sets due_ns if the round will open anything. Returns whether it has a rename by nfsd. */
static bool screen(struct fan_filesystem *fs)
{
	struct fan_round screening = { .fs = fs };

	while (!fs->queue.is_broken && fs->screened < fs->queue.count) {
		const struct fan_event *event = fs->queue.events[fs->screened++];

		if (!fs->due_ns && would_open(fs, event))
			fs->due_ns = monotonic_ns() +
				     (fs->watches ? PUT_OFF_WATCHED_MS : PUT_OFF_MS) * NS_PER_MS;
		if ((event->mask & FAN_RENAME) && (event->mask & FAN_ONDIR))
			fan_note_mover(&screening, event->pid);
	}
	return screening.moved_without_call;
}

static int reach_if_needed(struct fan_filesystem *fs)
{
	return fs->due_ns && !fs->queue.is_broken ? fan_filesystem_reach(fs) : 0;
}

bool fan_replay(struct fan_filesystem *fs)
{
	const struct request *request = server_current_request(fs->fan->host->server);
	const uint64_t calls_by_now = begin_reading(fs);

	/* What has come since the request did can wait for the server. */
	if (request && request->is_caught_up) {
		screen(fs);

		const int result = reach_if_needed(fs);

		if (result == -EAGAIN || result == -EINPROGRESS) {
			pacer_serve_soon(fs->pacer);
			return true;
		}
	}
	return replay(fs, calls_by_now);
}

void fan_replay_when_reached(struct fan_filesystem *fs)
{
	const uint64_t calls_by_now = begin_reading(fs);

	screen(fs);
	if (reach_if_needed(fs) == -EINPROGRESS)
		pacer_serve_soon(fs->pacer);
	else
		replay(fs, calls_by_now);
}

bool fan_replay_unasked(struct fan_filesystem *fs)
{
	const uint64_t calls_by_now = begin_reading(fs);

	/* The root cache must not wait to hear of a rename by nfsd. */
	if ((screen(fs) || fs->queue.count >= PUT_OFF_EVENTS) && fs->due_ns)
		fs->due_ns = monotonic_ns();
	if (monotonic_ns() < fs->due_ns && !fs->queue.is_broken)
		return true;
	return reach_if_needed(fs) == -EINPROGRESS || replay(fs, calls_by_now);
}
