/* Following each root's directory. The kernel side needs none of this to answer rightly. */
#include <errno.h>
#include <string.h>
#include <sys/inotify.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "roots/finder.h"
#include "roots/internal.h"
#include "roots/reach/signature.h"

/* Returns false if the directory has been deleted. */
static bool relocate(struct registry *registry, struct root *root)
{
	const char *location;
	enum location found = kernel_locate(registry->kernel, &root->identity, &location);

	root->is_hidden = found == LOCATION_HIDDEN;
	if (found == LOCATION_FOUND && (!root->location || strcmp(location, root->location) != 0)) {
		root->moved |= root->location != NULL;
		free(root->location);
		root->location = xstrdup(location);
	}
	return found != LOCATION_DELETED;
}

/* The tracepoint backend keeps inotify, since it may miss an unmount. */
static bool wants_quiet(const struct registry *registry)
{
	return kernel_instance(registry->kernel)->backend == BACKEND_VFS;
}

void registry_prepare_add(struct registry *registry, int fd)
{
	struct identity identity;

	if (kernel_identify(registry->kernel, fd, &identity) || !may_have_server(identity.magic) ||
	    !identity.is_directory || registry_find_directory(registry, &identity))
		return;
	hold_prepare(registry->kernel, registry->inotify, fd, wants_quiet(registry));
	careful_prepare_birth(fd, &identity);
}

int presence_watch(struct registry *registry, struct root *root, int fd, struct error *error)
{
	const int result = hold_take(&root->hold, registry->inotify, fd, &root->identity,
				     wants_quiet(registry));

	if (result == -ENOSPC)
		return fail(
			error, ENOSPC,
			"each root takes one inotify watch and none is left; raise fs.inotify.max_user_watches");
	if (result)
		return fail(error, -result, "the daemon cannot follow this directory: %m");
	relocate(registry, root);
	root->moved = false;
	return 0;
}

int presence_mark(struct registry *registry, struct root *root, struct error *error)
{
	const struct root *counting = registry_find(registry, root->counted_by) ?: root;
	union rootcache_verdict verdict = {
		.handle = root->handle,
		.slot = counting->slot,
		.flags = (counting == root ? root->counts : counting->counts) |
			 (root->names ? ROOTCACHE_NAMED : 0),
	};
	int result =
		kernel_provide_slot(registry->kernel, root->slot, root->handle)
			?: kernel_set_root(registry->kernel, &root->identity, verdict, root->user);

	return result ? fail(error, -result, "the kernel's root table refused it: %m") : 0;
}

void presence_withdraw(struct registry *registry, struct root *root)
{
	kernel_clear_root(registry->kernel, &root->identity, root->handle);
	hold_release(&root->hold, registry->inotify);
}

void presence_resume(struct registry *registry, struct root *root, int fd)
{
	struct error error;

	if (presence_watch(registry, root, fd, &error) || presence_mark(registry, root, &error)) {
		complain("%s: %s", root->path, error.text);
		presence_withdraw(registry, root);
		return;
	}
	root->state = ROOT_ACTIVE;
	registry->listener(registry->context, root, ROOT_BEGAN, fd);
	remount_review_cover(registry, root);
}

/* The rules save for many roots at once. */
static void note_change(struct registry *registry, const struct root *root)
{
	registry->unsaved |= !root->is_rules_alone;
}

static void end_root(struct registry *registry, struct root *root, enum root_state state)
{
	presence_withdraw(registry, root);
	root->state = state;
	root->ended_ns = monotonic_ns();
	root->is_mounted_over = false;
	note_change(registry, root);
	if (state == ROOT_UNMOUNTED)
		remount_seek(registry, root);
	registry->listener(registry->context, root, ROOT_ENDED, -1);
}

static void check_path(struct registry *registry, struct root *root, struct mount_table *mounts)
{
	AUTO_FREE char *old_path = xstrdup(root->path);
	AUTO_CLOSE int fd = finder_check(registry->kernel, root, mounts);

	if (strcmp(old_path, root->path) != 0) {
		note_change(registry, root);
		remount_review_cover(registry, root);
	}
	if (fd < 0)
		return;
	/* Its dentries are in memory again. */
	relocate(registry, root);
	/* An overlayfs copy-up gives it a generation and a new birth time. */
	if (root->identity.generation != root->signature.generation &&
	    careful_birth(fd, &root->identity) >= 0) {
		signature_take(fd, &root->identity, mounts, &root->signature);
		registry->unsaved = true;
	}
}

/* An inode that an unmount has freed looks deleted, and no hook need have seen that yet. */
static bool was_unmounted(struct registry *registry, const struct root *root)
{
	if (!root->hold.is_quiet)
		return false;
	kernel_settle(registry->kernel);
	return !kernel_is_mounted(registry->kernel, &root->identity);
}

/* One that is mounted over would be found by some other path, which would hide that. */
static bool should_check_path(const struct root *root, enum refresh_depth depth)
{
	if (depth == REFRESH_STATE || root->is_mounted_over)
		return depth != REFRESH_STATE && root->moved;
	return depth == REFRESH_PATH || root->moved || root->is_hidden;
}

static void refresh(struct registry *registry, struct root *root, enum refresh_depth depth,
		    struct mount_table *mounts)
{
	if (root->state != ROOT_ACTIVE || !root->hold.number)
		return;
	if (!kernel_is_mounted(registry->kernel, &root->identity))
		end_root(registry, root, ROOT_UNMOUNTED);
	else if (!relocate(registry, root))
		end_root(registry, root,
			 was_unmounted(registry, root) ? ROOT_UNMOUNTED : ROOT_DELETED);
	else if (should_check_path(root, depth))
		check_path(registry, root, mounts);
}

static void save_if_changed(struct registry *registry)
{
	if (registry->unsaved)
		registry_save_or_log(registry);
	registry->unsaved = false;
}

static void take_event(struct registry *registry, const struct inotify_event *event)
{
	for (size_t i = 0; i < registry->state.count; i++) {
		struct root *root = registry->state.roots[i];

		if (event->mask & IN_Q_OVERFLOW) {
			refresh(registry, root, REFRESH_STATE, NULL);
			continue;
		}
		if (!hold_has_watch(&root->hold, event->wd))
			continue;
		if (event->mask & IN_MOVE_SELF) {
			/* Now, while its dentries are surely in memory. */
			relocate(registry, root);
			root->moved = true;
			registry->listener(registry->context, root, ROOT_MOVED, -1);
		} else {
			end_root(registry, root,
				 event->mask & IN_UNMOUNT ? ROOT_UNMOUNTED : ROOT_DELETED);
		}
		return;
	}
}

/* An unmount frees a quietly held inode without a word. */
static void look_for_unmounts(struct registry *registry)
{
	const uint64_t unmounts = kernel_unmounts(registry->kernel);

	for (size_t i = 0; unmounts != registry->known_unmounts && i < registry->state.count; i++)
		if (registry->state.roots[i]->hold.is_quiet)
			refresh(registry, registry->state.roots[i], REFRESH_STATE, NULL);
	registry->known_unmounts = unmounts;
}

void registry_catch_up(struct registry *registry)
{
	/* Events about a directory itself carry no name. */
	struct inotify_event events[256];
	ssize_t size;

	while ((size = read(registry->inotify, events, sizeof(events))) > 0) {
		for (size_t i = 0; i < size / sizeof(*events); i++)
			take_event(registry, &events[i]);
		nesting_review(registry);
	}
	look_for_unmounts(registry);
	save_if_changed(registry);
}

void registry_refresh(struct registry *registry, struct root *root, enum refresh_depth depth)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	registry_catch_up(registry);
	refresh(registry, root, depth, &mounts);
	save_if_changed(registry);
}

void registry_refresh_all(struct registry *registry, enum refresh_depth depth)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	registry_catch_up(registry);
	if (depth != REFRESH_STATE)
		remount_catch_up(registry);
	for (size_t i = 0; i < registry->state.count; i++)
		refresh(registry, registry->state.roots[i], depth, &mounts);
	nesting_review(registry);
	save_if_changed(registry);
}

int registry_open_root(struct registry *registry, struct root *root)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	if (root->state != ROOT_ACTIVE)
		return -ENOENT;
	return finder_open(registry->kernel, root, &mounts,
			   may_have_server(root->identity.magic) ? ASK_NO_SERVER : ASK_BRIEFLY);
}

bool registry_permits(struct registry *registry, struct root *root, uid_t uid)
{
	for (; uid && root; root = registry_find(registry, root->outer)) {
		refresh(registry, root, REFRESH_STATE, NULL);
		if (root->identity.owner == uid ||
		    (root->user == uid && root->state != ROOT_ACTIVE))
			return true;
	}
	return !uid;
}

static void on_inotify(void *registry, uint32_t events __attribute__((unused)))
{
	registry_catch_up(registry);
}

int presence_start(struct registry *registry, struct loop *loop, struct error *error)
{
	registry->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (registry->inotify >= 0)
		registry->inotify_source =
			loop_add(loop, registry->inotify, EPOLLIN, on_inotify, registry);
	if (!registry->inotify_source)
		return fail(error, errno,
			    "cannot use inotify: %m; raise fs.inotify.max_user_instances");
	return 0;
}
