/* Following the mount table: roots resume when their file system returns, and say what hides them.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "kernel/needs.h"
#include "roots/finder.h"
#include "roots/internal.h"

enum {
	/* Mounts come in bursts, and an unmount fails while its file system is being looked at. */
	SETTLE_MS = 70,
	LONGEST_DELAY_MS = 500,
	HOOKS_MS = 20,
	SILENCE_MS = 5000,
	SLICE_MS = 20,
	MOST_SERVED = 16 /* of the roots in one slice, since each takes a few questions */
};

static void look_in(struct remount *remount, unsigned int ms)
{
	if (!remount->is_due)
		loop_set_timer(remount->timer, ms, 0);
	remount->is_due = true;
}

/* A rule looks for its own roots, at the places that it names. */
static bool may_resume(const struct root *root)
{
	return root->state == ROOT_UNMOUNTED && root->permanent && !root->is_rules_alone;
}

void remount_seek(struct registry *registry, struct root *root)
{
	root->is_sought = may_resume(root);
	if (root->is_sought)
		look_in(&registry->remount, registry->remount.delay_ms);
}

void remount_review_cover(struct registry *registry, struct root *root)
{
	const enum placement placement =
		finder_place(registry->kernel, root, &registry->remount.table);
	const bool was = root->is_mounted_over;

	root->was_at_path |= placement == PLACED_AT_PATH;
	root->moved |= placement == PLACED_ELSEWHERE;
	/* A rule sees for itself that its root has left, and keeps its handle for a return. */
	root->is_mounted_over = placement == PLACED_BENEATH ||
				(placement == PLACED_NOWHERE && root->was_at_path && !root->rule);
	if (root->is_mounted_over && !was && !root->rule && !root->user && root->permanent)
		complain("warning: %s " MOUNTED_OVER_ADVICE, root->path);
}

void remount_catch_up(struct registry *registry)
{
	struct remount *remount = &registry->remount;
	AUTO_MOUNTS struct mount_table before = { 0 };
	AUTO_BUFFER struct buffer points = { 0 };

	if (poll(&(struct pollfd){ remount->fd, POLLPRI, 0 }, 1, 0) <= 0 && !remount->is_stale)
		return;
	remount->is_stale = false;
	before = remount->table;
	remount->table = (struct mount_table){ 0 };
	mounts_read(&remount->table);
	mounts_compare(&before, &remount->table, &points);
	registry_catch_up(registry);
	for (size_t i = 0; i < registry->state.count; i++) {
		struct root *root = registry->state.roots[i];

		if (root->state == ROOT_ACTIVE &&
		    (root->is_mounted_over || mounts_affect(&points, root->path))) {
			root->was_at_path |=
				finder_place(registry->kernel, root, &before) == PLACED_AT_PATH;
			remount_review_cover(registry, root);
		}
		remount_seek(registry, root);
	}
	if (points.length) {
		buffer_append(&remount->points, points.data, points.length);
		look_in(remount, remount->delay_ms);
	}
	if (remount->listener && points.length)
		remount->listener(remount->context, &points);
}

/* Only the mounts that have changed are touched, and the one at its path. */
static bool may_be_back(struct registry *registry, const struct root *root)
{
	struct mount_table *table = &registry->remount.table;
	const struct mount_entry *at_path = mounts_find(table, root->path);

	for (size_t i = 0; i < table->count; i++) {
		const struct mount_entry *mount = &table->entries[i];

		if ((mount == at_path || mounts_affect(&registry->remount.points, mount->point)) &&
		    finder_mount_may_show(registry->kernel, root, mount, table, ASK_BRIEFLY))
			return true;
	}
	return false;
}

/* Returns 0 if there is no more to do for it, or else in how many milliseconds to try again. */
static unsigned int try_to_resume(struct registry *registry, struct root *root, bool *has_changed)
{
	struct mount_table *table = &registry->remount.table;
	struct error error;
	int result;

	questions_allow();
	if (!may_be_back(registry, root))
		return questions_close() ? SILENCE_MS : 0;
	result = needs_require(registry->kernel, root_needs(root), &error);
	if (result == -EINPROGRESS)
		return HOOKS_MS;
	if (result) {
		complain("%s cannot resume: %s", root->path, error.text);
		return 0;
	}

	AUTO_CLOSE int fd = finder_open(registry->kernel, root, table, ASK_BRIEFLY);

	if (fd >= 0)
		registry_prepare_add(registry, fd);
	if (fd == -EAGAIN || fd == -EINPROGRESS ||
	    (questions_close() && (fd < 0 || may_have_server(root->identity.magic))))
		return SILENCE_MS;
	/* Without a UUID, it may be another file system from the same source. */
	if (fd >= 0)
		presence_resume(registry, root, fd);
	else if (filesystem_has_lasting_keys(root->signature.magic))
		root->state = ROOT_DELETED;
	*has_changed = true;
	return 0;
}

static void resume_sought(void *context)
{
	struct registry *registry = context;
	struct remount *remount = &registry->remount;
	const int64_t deadline = monotonic_ns() + SLICE_MS * NS_PER_MS;
	unsigned int soonest_ms = 0, served = 0;
	bool has_changed = false;

	for (size_t i = 0; i < registry->state.count && soonest_ms != 1; i++) {
		struct root *root = registry->state.roots[i];
		unsigned int again_ms;

		root->is_sought &= may_resume(root);
		if (!root->is_sought)
			continue;
		again_ms = try_to_resume(registry, root, &has_changed);
		root->is_sought = again_ms;
		if (again_ms && (!soonest_ms || again_ms < soonest_ms))
			soonest_ms = again_ms;
		if (!again_ms && monotonic_ns() > deadline)
			soonest_ms = 1;
		served += questions_close();
		if (served == MOST_SERVED)
			break;
	}
	questions_await(&remount->asker);
	registry->unsaved |= has_changed;
	if (has_changed)
		nesting_review(registry);
	if (soonest_ms != 1 && served < MOST_SERVED)
		registry_catch_up(registry);
	if (!soonest_ms && served < MOST_SERVED)
		buffer_free(&remount->points);
	else if (!remount->is_due)
		loop_set_timer(remount->timer, soonest_ms ?: SILENCE_MS, 0);
}

static void on_timer(void *context, uint32_t events __attribute__((unused)))
{
	struct registry *registry = context;
	const int64_t began_ns = monotonic_ns();
	int64_t rest_ms;

	remount_catch_up(registry);
	registry->remount.is_due = false;
	resume_sought(registry);
	/* Any user can mount and unmount, as often as they like. */
	rest_ms = SETTLE_MS + 4 * (monotonic_ns() - began_ns) / NS_PER_MS;
	registry->remount.delay_ms = rest_ms < LONGEST_DELAY_MS ? rest_ms : LONGEST_DELAY_MS;
}

static void on_change(void *context, uint32_t events __attribute__((unused)))
{
	struct remount *remount = context;

	remount->is_stale = true;
	look_in(remount, remount->delay_ms);
}

void registry_follow_mounts(struct registry *registry, mounts_listener *listener, void *context)
{
	registry->remount.listener = listener;
	registry->remount.context = context;
}

int remount_start(struct registry *registry, struct loop *loop, struct error *error)
{
	struct remount *remount = &registry->remount;

	remount->delay_ms = SETTLE_MS;
	remount->asker = (struct asker){ .again = resume_sought, .context = registry };
	remount->fd = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
	if (remount->fd >= 0)
		remount->source = loop_add(loop, remount->fd, EPOLLPRI, on_change, remount);
	if (remount->source)
		remount->timer = loop_add_timer(loop, on_timer, registry);
	if (!remount->timer)
		return fail(error, errno, "cannot follow /proc/self/mountinfo: %m; mount /proc");
	mounts_read(&remount->table);
	return 0;
}

void remount_stop(struct registry *registry)
{
	struct remount *remount = &registry->remount;

	questions_cancel(&remount->asker);
	loop_remove(remount->source);
	loop_remove(remount->timer);
	close_indirect(&remount->fd);
	mounts_free(&remount->table);
	buffer_free(&remount->points);
}
