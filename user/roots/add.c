/* Adding roots. A handle is on disk before the kernel can give it to anyone. */
#include <errno.h>
#include <limits.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "kernel/names.h"
#include "roots/internal.h"
#include "roots/reach/signature.h"

/* How to undo one addition, and what it has changed. */
struct step {
	bool created;
	bool begins;
	struct root before; /* only its options */
};

/* By address, which a watch keeps valid, since roots of this batch are not yet marked. */
static struct root *find_watched(struct registry *registry, const struct identity *identity,
				 bool *twin)
{
	for (size_t i = 0; i < registry->state.count; i++) {
		struct root *root = registry->state.roots[i];

		if (!root->hold.number)
			continue;
		if (root->identity.address == identity->address)
			return root;
		*twin |= !memcmp(&root->identity.key, &identity->key, sizeof(identity->key));
	}
	return NULL;
}

static struct root *find_resumable(struct registry *registry, const struct root *found)
{
	for (size_t i = 0; i < registry->state.count; i++) {
		struct root *root = registry->state.roots[i];

		if (root->state == ROOT_UNMOUNTED && root->permanent &&
		    (!found->user || found->user == root->user) &&
		    signature_matches(&root->signature, &found->signature) &&
		    (filesystem_has_lasting_keys(found->signature.magic) ||
		     !strcmp(root->path, found->path)))
			return root;
	}
	return NULL;
}

static bool is_less_needed(const struct root *root, const struct root *other)
{
	if ((root->state == ROOT_ACTIVE) != (other->state == ROOT_ACTIVE))
		return root->state != ROOT_ACTIVE;
	if (root->unmatched_ns && other->unmatched_ns)
		return root->unmatched_ns < other->unmatched_ns;
	return !other->unmatched_ns;
}

/*
 * What a rule no longer matches gives way. So does its newest root, to one that root asks for:
 * otherwise whoever can make matching directories could keep root from adding or profiling any.
 */
static void make_room(struct registry *registry, bool is_for_rule)
{
	struct root *least = NULL;

	for (size_t i = 0; i < registry->state.count; i++) {
		struct root *root = registry->state.roots[i];

		if ((root_gives_way(root) ||
		     (!is_for_rule && root->is_rules_alone && !root->holds)) &&
		    (!least || is_less_needed(root, least)))
			least = root;
	}
	if (least)
		registry_announce_and_forget(registry, least);
}

static int check_room(const struct state *state, struct error *error)
{
	if (state->count == ROOTCACHE_MAX_ROOTS)
		return fail(
			error, ENOSPC,
			"the root table is full (%d roots, ended ones included); make room with 'rootcache remove'",
			ROOTCACHE_MAX_ROOTS);
	if (state->next_handle > UINT32_MAX)
		return fail(
			error, ENOSPC,
			"every handle has been used; stop rootcache and move its state file away");
	return 0;
}

/* Takes `found` into the table, or uses it to resume an unmounted root and frees it. */
static int enrol(struct registry *registry, struct addition *addition, struct root *found,
		 struct step *step)
{
	struct root *root = find_resumable(registry, found);
	int result;

	if (!root && !found->user && registry->state.count == ROOTCACHE_MAX_ROOTS)
		make_room(registry, addition->rule);
	result = root ? 0 : check_room(&registry->state, &addition->error);
	if (!result)
		result = presence_watch(registry, found, addition->fd, &addition->error);
	if (result) {
		root_free(found);
		return result;
	}
	step->begins = true;
	step->created = !root;
	if (root) {
		struct root old = *root;

		*root = *found;
		*found = old;
		root->handle = old.handle;
		root->slot = old.slot;
		root_copy_options(root, &old);
		root_free(found);
	} else {
		root = found;
		root->handle = registry->state.next_handle++;
		root->slot = registry_take_slot(registry);
		registry->state.roots[registry->state.count++] = root;
	}
	addition->root = root;
	return 0;
}

static int counts_of_new(struct add_options options)
{
	return options.counts == COUNT_UNSAID ? options.counts_if_new : options.counts;
}

static int check_labels(struct addition *addition, const struct labels *more)
{
	const struct root *root = addition->root;
	AUTO_LABELS struct labels all = { 0 };

	labels_merge(&all, root->rule ? &root->by_hand.labels : &root->labels);
	labels_merge(&all, more);
	if (!more->count || all.count <= MAX_LABELS)
		return 0;
	addition->root = NULL;
	return fail(&addition->error, E2BIG,
		    "it would have over %d labels; take one off with --label NAME=", MAX_LABELS);
}

static int prepare(struct registry *registry, struct addition *addition, struct step *step,
		   struct add_options options, struct mount_table *mounts)
{
	struct error *error = &addition->error;
	struct identity identity;
	struct root *found;
	bool twin = false;
	char *path;
	int result;

	result = kernel_identify(registry->kernel, addition->fd, &identity);
	if (result)
		return fail(error, -result, "the kernel cannot identify it: %m");
	if (!identity.is_directory)
		return fail(error, ENOTDIR, "not a directory; a root is a directory tree");
	if (identity.is_dead)
		return fail(error, ENOENT, "this directory has been deleted");
	addition->root = find_watched(registry, &identity, &twin);
	if (addition->root)
		return check_labels(addition, &options.labels);
	if (twin)
		return fail(
			error, EEXIST,
			"its file system gives it the same inode number as another root; register a directory above or below it");
	path = path_of_fd(addition->fd);
	if (!path)
		return fail(error, errno,
			    "cannot read its path: %m; a root's path has under %d bytes", PATH_MAX);
	found = xcalloc(1, sizeof(*found));
	found->path = path;
	found->counts = counts_of_new(options);
	found->user = options.user;
	found->identity = identity;
	signature_take(addition->fd, &identity, mounts, &found->signature);
	return enrol(registry, addition, found, step);
}

uint32_t registry_needs_to_add(const struct registry *registry, struct add_options options)
{
	const struct terms added = { .names = options.flags & ADD_NAMES,
				     .counts = counts_of_new(options),
				     .record_seconds = options.record_seconds };

	return terms_needs(&added) | registry_needs(registry, true);
}

static void apply_options(struct root *root, struct add_options options, bool is_new)
{
	const unsigned int flags = options.flags;
	/* What a watch or a user registered is new to whoever keeps it. */
	const bool is_taken_over =
		!(flags & ADD_TEMPORARY) && (!root->permanent || (root->user && !options.user));

	if (options.counts != COUNT_UNSAID || is_taken_over)
		root->counts = counts_of_new(options) |
			       (options.user && root->roots_holds ? root->counts : 0);
	/* The names that it has kept were for the root around it. */
	root->names &= !root->user || !is_taken_over || options.user;
	if (is_taken_over)
		labels_free(&root->labels);
	labels_merge(&root->labels, &options.labels);
	if (options.sets_record) {
		if (options.sets_depth || !root->record_seconds)
			root->record_depth = options.record_depth;
		root->record_seconds = options.record_seconds;
	}
	if (is_new || is_taken_over)
		root->user = options.user;
	root->names |= flags & ADD_NAMES;
	root->permanent |= !(flags & ADD_TEMPORARY);
	if (flags & ADD_TEMPORARY)
		registry_hold(root, options.user);
}

static void apply(const struct addition *addition, struct add_options options, struct step *step)
{
	struct root *root = addition->root;
	const struct root *before = &step->before;

	root_copy_options(&step->before, root);
	root->state = ROOT_ACTIVE;
	if (addition->rule) {
		root_set_rule(root, addition->rule, &addition->terms);
	} else if (root->rule && !options.user && !(options.flags & ADD_TEMPORARY)) {
		/* Beside what the rule asks for, so that it outlasts the rule. */
		root_drop_rule(root);
		apply_options(root, options, false);
		root_set_rule(root, before->rule, &before->by_rule);
		root->unmatched_ns = before->unmatched_ns;
	} else {
		apply_options(root, options, step->created);
	}
}

static void undo(struct registry *registry, struct addition *addition, const struct step *step)
{
	struct root *root = addition->root;

	addition->root = NULL;
	if (step->created) {
		registry_forget(registry, root);
		return;
	}
	if (step->begins)
		presence_withdraw(registry, root);
	root_copy_options(root, &step->before);
}

static void announce(struct registry *registry, const struct addition *addition,
		     const struct step *step)
{
	if (step->begins)
		registry->listener(registry->context, addition->root, ROOT_BEGAN, addition->fd);
	else
		registry_announce_options(registry, addition->root, root_terms(&step->before),
					  addition->fd);
}

/* Stores and marks what has been applied, or else undoes all of it. */
static void complete(struct registry *registry, struct addition *additions,
		     const struct step *steps, size_t count, bool wants_names)
{
	const bool had_names = names_are_active(registry->kernel);
	struct error error;
	int result = wants_names && !had_names ? names_activate(registry->kernel, &error) : 0;

	result = result ?: registry_save(registry, &error);
	if (!result)
		nesting_review(registry);
	for (size_t i = 0; i < count && !result; i++)
		if (additions[i].root)
			result = presence_mark(registry, additions[i].root, &error);
	for (size_t i = 0; i < count && !result; i++)
		if (additions[i].root)
			announce(registry, &additions[i], &steps[i]);
	if (!result)
		return;

	if (!had_names)
		names_deactivate(registry->kernel);
	/* Backwards, since a directory may be named twice. */
	for (size_t i = count; i--;) {
		if (!additions[i].root)
			continue;
		additions[i].error = error;
		undo(registry, &additions[i], &steps[i]);
	}
	nesting_review(registry);
	registry_save(registry, &error);
}

void registry_add(struct registry *registry, struct addition *additions, size_t count,
		  struct add_options options)
{
	AUTO_FREE struct step *steps = xcalloc(count, sizeof(*steps));
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	bool has_added = false, wants_names = options.flags & ADD_NAMES;

	registry_catch_up(registry);
	for (size_t i = 0; i < count; i++) {
		additions[i].root = NULL;
		if (prepare(registry, &additions[i], &steps[i], options, &mounts))
			continue;
		apply(&additions[i], options, &steps[i]);
		has_added = true;
		wants_names |= additions[i].terms.names;
	}
	if (has_added)
		complete(registry, additions, steps, count, wants_names);
	for (size_t i = 0; i < count; i++)
		root_free_options(&steps[i].before);
}
