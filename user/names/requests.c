/* The requests "names", "name", "path" and "purge_names". */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/path.h"
#include "changes/hub/service.h"
#include "control/questions.h"
#include "names/internal.h"
#include "roots/ops.h"
#include "roots/reach/careful_open.h"
#include "roots/sight.h"

#define PAGE_NS (20 * NS_PER_MS)

static const char *const kind_names[] = { "miss", "positive", "negative", "whiteout" };

/* Which names a request is about. */
struct selection {
	struct names *names;
	const struct viewer *viewer;
	struct root *root; /* that the directory is in; NULL if none was passed */
	struct identity directory;
	char *location; /* of the directory, within its file system */
	bool only_missing;
	uint64_t inode; /* 0: any */
	json_object *found;
	json_object *reply;
	uint32_t open_root; /* whose top is the next, during this request; or 0 */
	int top;
	const struct known_path *last_judged;
	int last_opened;
};

static void selection_free(struct selection *selection)
{
	free(selection->location);
	close_indirect(&selection->top);
	close_indirect(&selection->last_opened);
}

#define AUTO_SELECTION __attribute__((cleanup(selection_free)))

static int select_directory(struct selection *selection, struct request *request)
{
	struct kernel *kernel = selection->names->host->kernel;
	const char *location;

	selection->root = roots_root_of_request(selection->names->host, request);
	if (!selection->root)
		return -request->error.code;
	if (!selection->root->names)
		return fail(
			&request->error, ENODATA,
			"its root keeps no names; turn them on with 'rootcache add --names' on the root");
	if (kernel_identify(kernel, request->fds[0], &selection->directory) ||
	    kernel_locate(kernel, &selection->directory, &location) != LOCATION_FOUND)
		return fail(
			&request->error, ENAMETOOLONG,
			"its path is too long, or it has been deleted; name a directory above it");
	selection->location = xstrdup(location);
	return 0;
}

static int select_names(struct selection *selection, struct names *names, struct request *request)
{
	int result = 0;

	*selection = (struct selection){
		.names = names,
		.viewer = request->viewer,
		.reply = request->reply,
		.top = -1,
		.last_opened = -1,
		.only_missing = json_get_bool(request->body, "missing"),
		.inode = json_object_get_uint64(json_get(request->body, "inode", json_type_int)),
		.found = must(json_object_new_array()),
	};
	names->requests++;
	json_object_object_add(request->reply, "names", selection->found);
	if (request_catch_up(request))
		return REQUEST_LATER;
	if (!json_get_int(request->body, "cursor", 0)) {
		names_catch_up(names);
		known_paths_forget(&names->paths);
	}
	if (selection->only_missing && !names_see_lookups(names->host->kernel))
		return fail(
			&request->error, ENOTSUP,
			"--missing needs the vfs backend, with its hooks on the dentry cache: failed lookups are not seen otherwise; see 'rootcache doctor'");
	if (request->fd_count)
		result = select_directory(selection, request);
	if (!result && names->failure.code && !names->is_running)
		result = fail(&request->error, names->failure.code, "%s", names->failure.text);
	return result;
}

/* Elsewhere names can change unseen, or a copy-up changes their directory's key. */
static bool is_kept_right(struct kernel *kernel, const struct root *root)
{
	return filesystem_has_lasting_keys(root->identity.magic) &&
	       (kernel_instance(kernel)->backend == BACKEND_VFS ||
		changes_covers_root(root->handle));
}

static void describe(json_object *entry, struct kernel *kernel, const struct root *root,
		     const struct rootcache_referent *referent)
{
	json_add_text(entry, "kind", kind_names[referent->kind]);
	json_add_int(entry, "lookups", (int64_t)referent->lookups);
	json_object_object_add(entry, "inode",
			       referent->kind == ROOTCACHE_NAME_POSITIVE
				       ? json_object_new_uint64(referent->file.inode)
				       : NULL);
	if (!is_kept_right(kernel, root))
		json_add_bool(entry, "unsure", true);
}

static bool is_wanted(const struct selection *selection, const struct rootcache_referent *referent)
{
	if (selection->only_missing)
		return referent->kind == ROOTCACHE_NAME_NEGATIVE && referent->lookups;
	return !selection->inode || (referent->kind == ROOTCACHE_NAME_POSITIVE &&
				     referent->file.inode == selection->inode);
}

/* Absolute, or relative to the selected directory; NULL if it is not below that. */
static char *path_of(struct selection *selection, const struct root *root,
		     const struct known_path *known, const char *name)
{
	AUTO_FREE char *directory = known_path_spell(known);
	const char *top = selection->root ? root->location : root->path;
	AUTO_FREE char *path =
		top ? xformat("%s%s/%s", strcmp(top, "/") ? top : "", directory, name) : NULL;
	const char *shown = path;

	if (path && selection->root)
		shown = root->identity.key.device == selection->directory.key.device
				? path_below(selection->location, path)
				: NULL;
	return shown && *shown ? xstrdup(shown) : NULL;
}

/* From the one before it, if that is its parent: ways are judged from the top down. */
static int open_known(struct selection *selection, struct root *root,
		      const struct known_path *known)
{
	AUTO_FREE char *path = NULL;

	if (known->above && known->above == selection->last_judged)
		return careful_open_below(selection->last_opened, root->identity.magic,
					  known->name);
	if (selection->open_root != root->handle) {
		close_indirect(&selection->top);
		selection->top = registry_open_root(selection->names->host->registry, root);
		selection->open_root = root->handle;
	}
	path = known_path_spell(known);
	return careful_open_below(selection->top, root->identity.magic, *path ? path + 1 : ".");
}

static enum sight sight_of_known(struct selection *selection, struct root *root,
				 const struct known_path *known)
{
	struct kernel *kernel = selection->names->host->kernel;
	const int fd = open_known(selection, root, known);
	struct access_list list = { 0 };

	close_indirect(&selection->last_opened);
	selection->last_opened = fd;
	selection->last_judged = known;
	/* Without a directory, the paths begin with the root's. */
	if (!selection->root && !known->above) {
		AUTO_FREE char *shown = sight_root_path(kernel, root, selection->viewer);

		if (strcmp(shown, root->path) != 0)
			return SIGHT_CLOSED;
	}
	sight_read_access(kernel, fd, &known->directory, &list);
	return sight_of_list(selection->viewer, &list);
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEEPEST_SIGHT */
static enum sight sight_below(struct selection *selection, struct root *root,
			      const struct known_path *known)
{
	struct known_path *noted = (struct known_path *)known;

	if (known->level >= DEEPEST_SIGHT)
		return SIGHT_UNTOLD;
	if (known->judged_in != selection->names->requests) {
		noted->judged_in = selection->names->requests;
		noted->sight =
			known->above ? sight_below(selection, root, known->above) : SIGHT_CLEAR;
		noted->sight = known->sight ?: sight_of_known(selection, root, known);
	}
	return known->sight;
}

/* Whether the names in that directory may be shown. If not, the reply says that some are hidden. */
static bool is_in_sight(struct selection *selection, struct root *root,
			const struct known_path *known)
{
	if (!selection->viewer->uid || sight_below(selection, root, known) == SIGHT_CLEAR)
		return true;
	/* Of one inode, that would tell that it is in a closed directory. */
	if (!selection->inode)
		json_add_bool(selection->reply, "hidden", true);
	return false;
}

static bool add_if_selected(void *context, const struct rootcache_name *name,
			    const struct rootcache_referent *referent)
{
	struct selection *selection = context;
	const struct host *host = selection->names->host;
	struct root *root = registry_find(host->registry, referent->handle);
	const struct known_path *known;
	json_object *entry;

	if (!root || !is_wanted(selection, referent) ||
	    (selection->viewer->uid && root->identity.owner != selection->viewer->uid))
		return false;
	known = known_paths_find(&selection->names->paths, &name->directory);

	AUTO_FREE char *path =
		known->handle == root->handle ? path_of(selection, root, known, name->name) : NULL;

	if (!path || !is_in_sight(selection, root, known))
		return false;
	entry = must(json_object_new_object());
	json_add_name(entry, "path", path);
	describe(entry, host->kernel, root, referent);
	json_object_array_add(selection->found, entry);
	return true;
}

/* The roots' owners and places, as the visitor finds them in the registry. */
static void refresh_named_roots(struct registry *registry)
{
	for (size_t i = 0; i < registry_count(registry); i++)
		if (registry_at(registry, i)->names)
			registry_refresh(registry, registry_at(registry, i), REFRESH_MOVED);
}

static int op_names(void *context, struct request *request)
{
	struct names *names = context;
	uint32_t cursor = json_get_int(request->body, "cursor", 0);
	AUTO_SELECTION struct selection selection;
	int result = select_names(&selection, names, request);
	int64_t until_ns;

	if (result)
		return result;
	questions_allow();
	refresh_named_roots(names->host->registry);
	until_ns = monotonic_ns() + PAGE_NS;
	do
		names_visit(names->host->kernel, &cursor, add_if_selected, &selection);
	while (cursor && monotonic_ns() < until_ns);
	json_add_int(request->reply, "cursor", cursor);
	return questions_close() ? REQUEST_LATER : 0;
}

static int op_path(void *context, struct request *request)
{
	struct names *names = context;
	AUTO_SELECTION struct selection selection;
	int result = select_names(&selection, names, request);
	struct rootcache_key file = selection.directory.key;
	struct rootcache_referent referent;
	struct rootcache_name name;
	struct root *root;

	file.inode = selection.inode;
	if (result || !names_reverse(names->host->kernel, &file, &name, &referent))
		return result;
	root = registry_find(names->host->registry, referent.handle);
	if (root) {
		registry_refresh(names->host->registry, root, REFRESH_STATE);
		questions_allow();
		add_if_selected(&selection, &name, &referent);
	}
	return questions_close() ? REQUEST_LATER : 0;
}

static int op_name(void *context, struct request *request)
{
	struct names *names = context;
	struct kernel *kernel = names->host->kernel;
	AUTO_FREE char *text = json_get_name(request->body, "name");
	AUTO_SELECTION struct selection selection;
	int result = select_names(&selection, names, request);
	struct rootcache_key directory = selection.directory.key;
	struct rootcache_referent referent = { 0 };
	struct access_list list = { 0 };
	struct rootcache_name name;

	if (result || !selection.root)
		return result;
	directory.generation = selection.directory.generation;
	if (text && names_make(&name, &directory, text))
		names_lookup(kernel, &name, &referent);
	sight_read_access(kernel, request->fds[0], &selection.directory.key, &list);
	if (referent.handle != selection.root->handle ||
	    (request->uid && sight_of_list(request->viewer, &list) != SIGHT_CLEAR))
		referent = (struct rootcache_referent){ .kind = ROOTCACHE_NAME_MISS };
	names_count(kernel, rootcache_name_outcome(referent.kind));
	describe(request->reply, kernel, selection.root, &referent);
	return 0;
}

static int op_purge(void *context, struct request *request)
{
	if (request_catch_up(request))
		return REQUEST_LATER;
	names_catch_up(context);
	names_purge_all(context);
	return 0;
}

const struct op names_ops[] = {
	{ "names", OP_USER, 0, op_names },
	{ "name", OP_USER, 1, op_name },
	{ "path", OP_USER, 1, op_path },
	{ "purge_names", OP_ADMIN, 0, op_purge },
	{ 0 },
};
