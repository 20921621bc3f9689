/* The table of roots, and its life from one start to the next. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "roots/finder.h"
#include "roots/internal.h"

#define NO_SLOT UINT32_MAX
#define EXPECTED_BACK_NS (60 * NS_PER_SECOND)

size_t registry_count(const struct registry *registry)
{
	return registry->state.count;
}

struct root *registry_at(const struct registry *registry, size_t index)
{
	return registry->state.roots[index];
}

static int compare_handle(const void *handle, const void *element)
{
	uint32_t other = (*(struct root *const *)element)->handle;

	return (*(const uint32_t *)handle > other) - (*(const uint32_t *)handle < other);
}

static struct root **place_of(const struct registry *registry, uint32_t handle)
{
	return bsearch(&handle, registry->state.roots, registry->state.count, sizeof(struct root *),
		       compare_handle);
}

struct root *registry_find(const struct registry *registry, uint32_t handle)
{
	struct root **place = handle ? place_of(registry, handle) : NULL;

	return place ? *place : NULL;
}

struct root *registry_find_directory(struct registry *registry, const struct identity *identity)
{
	struct root *root =
		registry_find(registry, kernel_mark(registry->kernel, identity).root.handle);

	return root && root->identity.address == identity->address ? root : NULL;
}

/* After a remount or a fresh checkout, counting should not wait for the hooks to be attached anew.
 */
static bool is_expected_back(const struct root *root, int64_t now_ns)
{
	return root->ended_ns && now_ns - root->ended_ns < EXPECTED_BACK_NS && root->permanent &&
	       (root->state == ROOT_UNMOUNTED || root->rule);
}

uint32_t registry_needs(const struct registry *registry, bool with_unmounted)
{
	const int64_t now_ns = monotonic_ns();
	uint32_t needs = 0;

	for (size_t i = 0; i < registry->state.count; i++) {
		const struct root *root = registry->state.roots[i];

		if (root->state == ROOT_ACTIVE || is_expected_back(root, now_ns) ||
		    (with_unmounted && root->state == ROOT_UNMOUNTED))
			needs |= root_needs(root);
	}
	return needs;
}

/*
 * In rotation, so that a program still counting for a removed root does not hit its successor; but
 * only among as many shelves as the roots fill.
 */
uint32_t registry_take_slot(struct registry *registry)
{
	uint32_t slots = ROOTCACHE_FIRST_SHELF;
	uint32_t slot;

	while (slots <= registry->state.count)
		slots += ROOTCACHE_SHELF;
	slots = slots < ROOTCACHE_MAX_ROOTS ? slots : ROOTCACHE_MAX_ROOTS;
	for (slot = registry->next_slot % slots; registry->slot_taken[slot];)
		slot = (slot + 1) % slots;
	registry->slot_taken[slot] = true;
	registry->next_slot = slot + 1;
	kernel_retire_slot(registry->kernel, slot);
	return slot;
}

void registry_forget(struct registry *registry, struct root *root)
{
	struct root **place = place_of(registry, root->handle);
	struct root **end = registry->state.roots + --registry->state.count;

	memmove(place, place + 1, (end - place) * sizeof(struct root *));
	presence_withdraw(registry, root);
	kernel_retire_slot(registry->kernel, root->slot);
	registry->slot_taken[root->slot] = false;
	root_free(root);
}

void registry_announce_and_forget(struct registry *registry, struct root *root)
{
	root->ended_ns = monotonic_ns();
	presence_withdraw(registry, root);
	registry->listener(registry->context, root, ROOT_REMOVED, -1);
	registry_forget(registry, root);
}

void registry_announce_options(struct registry *registry, const struct root *root, struct terms old,
			       int fd)
{
	if (root->names != old.names)
		registry->listener(registry->context, root,
				   root->names ? ROOT_GAINED_NAMES : ROOT_LOST_NAMES, fd);
	if ((root->names == old.names && root->counts != old.counts) ||
	    root->record_seconds != old.record_seconds ||
	    (root->record_seconds && root->record_depth != old.record_depth))
		registry->listener(registry->context, root, ROOT_RECOUNTED, fd);
}

/* For a root whose options have changed from these. */
static void mark_anew(struct registry *registry, struct root *root, struct terms old)
{
	struct error error;

	if (!root->hold.number)
		return;
	if (presence_mark(registry, root, &error))
		complain("%s: %s", root->path, error.text);
	registry_announce_options(registry, root, old, -1);
}

size_t registry_room_for_rules(const struct registry *registry)
{
	size_t room = ROOTCACHE_MAX_ROOTS - registry_count(registry);

	for (size_t i = 0; i < registry_count(registry); i++)
		room += root_gives_way(registry_at(registry, i));
	return room;
}

void registry_set_rule(struct registry *registry, struct root *root, const char *name,
		       const struct terms *terms)
{
	const struct terms old = root_terms(root);

	root_set_rule(root, name, terms);
	mark_anew(registry, root, old);
}

void registry_drop_rule(struct registry *registry, struct root *root)
{
	const struct terms old = root_terms(root);

	if (root->is_rules_alone && !root->holds) {
		registry_announce_and_forget(registry, root);
		return;
	}
	root_drop_rule(root);
	mark_anew(registry, root, old);
}

int registry_leave_to_rule(struct registry *registry, struct root *root, struct error *error)
{
	struct root before = { 0 };
	int result;

	root_copy_options(&before, root);
	root_drop_rule(root);
	root->permanent = false;
	root_set_rule(root, before.rule, &before.by_rule);
	result = registry_save(registry, error);
	if (result)
		root_copy_options(root, &before);
	mark_anew(registry, root, root_terms(&before));
	nesting_review(registry);
	root_free_options(&before);
	return result;
}

/* A removal is on disk before the kernel forgets the root. */
static int store_removal(struct registry *registry, struct root **roots, size_t count,
			 struct error *error)
{
	AUTO_FREE bool *was_permanent = xcalloc(count, sizeof(bool));
	int result;

	for (size_t i = 0; i < count; i++) {
		was_permanent[i] = roots[i]->permanent;
		roots[i]->permanent = false;
	}
	result = registry_save(registry, error);
	for (size_t i = 0; i < count && result; i++)
		roots[i]->permanent = was_permanent[i];
	return result;
}

int registry_remove_all(struct registry *registry, struct root **roots, size_t count,
			struct error *error)
{
	const int result = store_removal(registry, roots, count, error);

	for (size_t i = 0; i < count && !result; i++)
		registry_announce_and_forget(registry, roots[i]);
	nesting_review(registry);
	return result;
}

int registry_remove(struct registry *registry, struct root *root, uid_t by, struct error *error)
{
	return by && root->roots_holds ? store_removal(registry, &root, 1, error)
				       : registry_remove_all(registry, &root, 1, error);
}

void registry_release_memory(struct registry *registry)
{
	kernel_release_shelves(registry->kernel, registry->slot_taken);
}

void registry_hold(struct root *root, uid_t by)
{
	root->holds++;
	root->roots_holds += !by;
}

void registry_release(struct registry *registry, uint32_t handle, uid_t by)
{
	struct root *root = registry_find(registry, handle);

	if (!root || !root->holds)
		return;
	root->roots_holds -= !by;
	if (--root->holds || root->permanent)
		return;
	registry_announce_and_forget(registry, root);
	nesting_review(registry);
}

int registry_open(const char *state_directory, struct registry **registry, struct error *error)
{
	*registry = xcalloc(1, sizeof(**registry));
	(*registry)->file.directory = xstrdup(state_directory);
	(*registry)->inotify = (*registry)->remount.fd = -1;
	return state_load(&(*registry)->file, &(*registry)->state, error);
}

/* An adopted root keeps its slot, and so its counters. */
static bool claim_slot(void *context, const struct rootcache_key *key, union rootcache_verdict mark)
{
	struct registry *registry = context;
	struct root *root = registry_find(registry, mark.handle);

	if (mark.handle >= registry->state.next_handle)
		registry->state.next_handle = mark.handle + 1ULL;
	/* The slot in a user's mark may be that of the root around it. */
	if (!root || root->user || root->state != ROOT_ACTIVE || root->slot != NO_SLOT)
		return false;
	root->slot = mark.slot;
	root->identity.key = *key;
	registry->slot_taken[mark.slot] = true;
	return true;
}

static void restore(struct registry *registry, struct root *root, struct mount_table *mounts)
{
	struct kernel *kernel = registry->kernel;
	const struct identity adopted = root->identity;
	AUTO_FREE char *stored_path = xstrdup(root->path);
	AUTO_CLOSE int fd = finder_open(kernel, root, mounts, ASK_ANY_SERVER);
	struct error error;

	if (fd >= 0 && !root->is_rules_alone && strcmp(stored_path, root->path) != 0) {
		error_describe(
			&error, ESTALE,
			"root %" PRIu32 " is at %s, and not at %s as " STATE_NAME
			" said. A root follows its directory; to register another, use 'rootcache add'",
			root->handle, root->path, stored_path);
		registry_warn(registry, &error);
	}
	if (fd < 0 || memcmp(&adopted.key, &root->identity.key, sizeof(adopted.key)) != 0)
		kernel_clear_root(kernel, &adopted, root->handle);
	root->state = fd == -ENOENT && finder_sees_filesystem(kernel, root, mounts, ASK_ANY_SERVER)
			      ? ROOT_DELETED
			      : ROOT_UNMOUNTED;
	if (fd >= 0)
		presence_resume(registry, root, fd);
	else if (fd == -EAGAIN)
		remount_seek(registry, root);
}

int registry_start(struct registry *registry, struct loop *loop, struct kernel *kernel,
		   root_listener *listener, void *context, struct error *error)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	struct state *state = &registry->state;
	int result = presence_start(registry, loop, error) ?: remount_start(registry, loop, error);

	if (result)
		return result;
	registry->kernel = kernel;
	registry->listener = listener;
	registry->context = context;
	if (state->remark.code) {
		error_describe(&state->remark, EINVAL, STATE_NAME " %s", state->remark.text);
		registry_warn(registry, &state->remark);
	}
	for (size_t i = 0; i < state->count; i++)
		state->roots[i]->slot = NO_SLOT;
	if (kernel_was_adopted(kernel)) {
		kernel_filter_roots(kernel, claim_slot, registry);
		for (uint32_t slot = 0; slot < ROOTCACHE_MAX_ROOTS; slot++)
			if (!registry->slot_taken[slot])
				kernel_retire_slot(kernel, slot);
	}
	for (size_t i = 0; i < state->count; i++) {
		struct root *root = state->roots[i];

		if (root->slot == NO_SLOT)
			root->slot = registry_take_slot(registry);
		if (root->state != ROOT_DELETED)
			restore(registry, root, &mounts);
	}
	/* A full disk must not keep the known roots from working. */
	registry_commit(registry);
	return 0;
}

void registry_close(struct registry *registry)
{
	if (!registry)
		return;
	loop_remove(registry->inotify_source);
	close_indirect(&registry->inotify);
	remount_stop(registry);
	state_free(&registry->state);
	free(registry->notice);
	free(registry->file.directory);
	free(registry);
}
