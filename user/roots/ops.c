/* The handlers of the requests about roots. */
#include "roots/ops.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "control/questions.h"
#include "kernel/needs.h"
#include "roots/grant.h"
#include "roots/internal.h"
#include "roots/sight.h"

static json_object *describe_record(const struct root *root)
{
	json_object *record = root->record_seconds ? must(json_object_new_object()) : NULL;

	if (record) {
		json_add_int(record, "seconds", root->record_seconds);
		json_add_int(record, "depth", root->record_depth);
	}
	return record;
}

static json_object *describe(const struct host *host, const struct request *request,
			     const struct root *root)
{
	AUTO_FREE char *path = sight_root_path(host->kernel, root, request->viewer);
	json_object *object = must(json_object_new_object());

	json_add_int(object, "handle", root->handle);
	json_add_name(object, "path", path);
	json_add_text(object, "state", root_state_names[root->state]);
	json_add_bool(object, "names", root->names);
	json_add_bool(object, "temporary", !root->permanent);
	json_object_object_add(object, "count", count_set_to_json(root->counts));
	json_object_object_add(object, "labels",
			       labels_to_json(sight_root_labels(root, path, request->viewer)));
	json_add_text(object, "rule", root->rule);
	json_add_bool(object, "mounted_over", root->is_mounted_over);
	json_object_object_add(object, "record", describe_record(root));
	if (root->user)
		json_add_int(object, "user", root->user);
	if (root->counted_by)
		json_add_bool(object, "counted_outside", true);
	return object;
}

static json_object *add_array(json_object *object, const char *key)
{
	json_object *array = must(json_object_new_array());

	json_object_object_add(object, key, array);
	return array;
}

int roots_require_hooks(const struct host *host, struct request *request, uint32_t needs)
{
	int result = needs_require(host->kernel, needs, &request->error);

	return result == -EINPROGRESS ? REQUEST_LATER : result;
}

void roots_pass_warning(const struct host *host, struct request *request)
{
	AUTO_FREE char *warning = request->uid ? NULL : registry_take_warning(host->registry);

	if (warning)
		json_add_name(request->reply, "warning", warning);
}

/* Leaves the reasons in those that are refused, and adds the others together. */
static void add_granted(const struct host *host, const struct request *request,
			struct addition *additions, struct add_options options)
{
	AUTO_FREE struct addition *granted = xcalloc(request->fd_count, sizeof(*granted));
	size_t count = 0, pending = 0;

	for (size_t i = 0; i < request->fd_count; i++) {
		int result = grant_addition(host, request->uid, request->fds[i], pending, &options,
					    &additions[i].error);

		pending += result > 0;
		if (result >= 0)
			granted[count++].fd = request->fds[i];
	}
	if (count)
		registry_add(host->registry, granted, count, options);
	for (size_t i = request->fd_count; i--;)
		if (!additions[i].error.code)
			additions[i] = granted[--count];
}

static int take_record(struct request *request, struct add_options *options)
{
	json_object *record = json_get(request->body, "record", json_type_object);
	const int64_t seconds = json_get_int(record, "seconds", 0);
	const int64_t depth = json_get_int(record, "depth", DEFAULT_RECORD_DEPTH);

	if ((seconds && seconds < SHORTEST_RECORD_SECONDS) || seconds > LONGEST_RECORD_SECONDS ||
	    depth < 0 || depth > DEEPEST_RECORD)
		return fail(
			&request->error, EINVAL,
			"the running daemon cannot keep such a record; restart it to run this version");
	options->sets_record = record;
	options->sets_depth = json_get(record, "depth", json_type_int);
	options->record_seconds = seconds;
	options->record_depth = depth;
	return 0;
}

/* A record that ends now is to be kept under the path that its root has now. */
static void refresh_if_root(const struct host *host, int fd)
{
	struct identity identity;
	struct root *root = kernel_identify(host->kernel, fd, &identity)
				    ? NULL
				    : registry_find_directory(host->registry, &identity);

	if (root)
		registry_refresh(host->registry, root, REFRESH_MOVED);
}

static int op_add(void *context, struct request *request)
{
	const struct host *host = context;
	AUTO_FREE struct addition *additions = xcalloc(request->fd_count, sizeof(*additions));
	struct add_options options = {
		.flags = json_get_bool(request->body, "names") ? ADD_NAMES : 0,
		.counts_if_new = request->uid				      ? 0
				 : json_get_bool(request->body, "incidental") ? host->default_counts
									      : COUNT_DEFAULT,
	};
	json_object *roots = add_array(request->reply, "roots");
	AUTO_LABELS struct labels labels = { 0 };
	int result = grant_operation(host, request->uid, "add", &request->error)
			     ?: labels_from_json(json_object_object_get(request->body, "labels"),
						 &labels, &request->error);

	result = result ?: take_record(request, &options);
	if (result)
		return result;
	if (labels.count > MAX_LABELS)
		return fail(&request->error, E2BIG, "too many labels; use up to %d", MAX_LABELS);
	options.labels = labels;
	if (!count_set_from_json(json_object_object_get(request->body, "count"), &options.counts))
		return fail(&request->error, EINVAL,
			    "the running daemon cannot count that; restart it to run this version");
	/* A user is refused each directory, and must not get the hooks attached for that. */
	if (request->uid)
		options.record_seconds = 0;
	result = roots_require_hooks(host, request, registry_needs_to_add(host->registry, options));
	result = result ?: request_catch_up(request);
	for (size_t i = 0; i < request->fd_count && !result; i++)
		registry_prepare_add(host->registry, request->fds[i]);
	if (result || questions_close())
		return result ?: REQUEST_LATER;
	for (size_t i = 0; i < request->fd_count && options.sets_record && !request->uid; i++)
		refresh_if_root(host, request->fds[i]);
	add_granted(host, request, additions, options);
	for (size_t i = 0; i < request->fd_count; i++) {
		struct root *root = additions[i].root;

		if (root)
			registry_refresh(host->registry, root, REFRESH_MOVED);
		/* Even if nothing has changed, since the recording may have stopped. */
		if (root && options.record_seconds)
			host->registry->listener(host->registry->context, root, ROOT_RECOUNTED,
						 request->fds[i]);
		json_object_array_add(roots, root ? describe(host, request, root)
						  : error_to_json(&additions[i].error));
	}
	roots_pass_warning(host, request);
	return 0;
}

/* An ended root has no directory to pass, so it goes by the path that `list` shows. */
static struct root *find_by_path(struct registry *registry, const char *path, uid_t uid)
{
	for (size_t i = 0; path && i < registry_count(registry); i++)
		if (!strcmp(registry_at(registry, i)->path, path) &&
		    (!uid || registry_at(registry, i)->user == uid))
			return registry_at(registry, i);
	return NULL;
}

/* Its rule would only add it again. */
static int remove_matched(const struct host *host, struct request *request, struct root *root)
{
	AUTO_FREE char *warning = xformat("%s stays a root for as long as the rule '%s' matches it",
					  root->path, root->rule);

	if (root->is_rules_alone)
		return fail(
			&request->error, EPERM,
			"the rule '%s' makes it a root; change that, and run 'rootcache reload'",
			root->rule);
	json_add_name(request->reply, "warning", warning);
	return registry_leave_to_rule(host->registry, root, &request->error);
}

static int op_remove(void *context, struct request *request)
{
	const struct host *host = context;
	AUTO_FREE char *path = json_get_name(request->body, "path");
	int64_t handle = json_get_int(request->body, "handle", 0);
	struct identity identity;
	struct root *root = NULL;

	if (grant_operation(host, request->uid, "remove", &request->error))
		return -request->error.code;
	if (request_catch_up(request))
		return REQUEST_LATER;
	registry_catch_up(host->registry);
	if (handle > 0 && handle <= UINT32_MAX)
		root = registry_find(host->registry, handle);
	else if (request->fd_count && !kernel_identify(host->kernel, request->fds[0], &identity))
		root = registry_find_directory(host->registry, &identity);
	if (!root && path) {
		registry_refresh_all(host->registry, REFRESH_MOVED);
		root = find_by_path(host->registry, path, request->uid);
	}
	if (root && request->uid && root->user != request->uid) {
		if (registry_permits(host->registry, root, request->uid))
			return fail(&request->error, EPERM,
				    "another has registered it; remove it with sudo");
		root = NULL;
	}
	if (!root)
		return fail(&request->error, ENOENT, "not a root; 'rootcache list' shows them");
	registry_refresh(host->registry, root, REFRESH_MOVED);
	json_object_object_add(request->reply, "root", describe(host, request, root));
	if (root->rule && root->state == ROOT_ACTIVE && !root->unmatched_ns)
		return remove_matched(host, request, root);
	if (registry_remove(host->registry, root, request->uid, &request->error))
		return -request->error.code;
	roots_pass_warning(host, request);
	return 0;
}

static int op_remove_ended(void *context, struct request *request)
{
	const struct host *host = context;
	AUTO_FREE struct root **ended =
		xcalloc(registry_count(host->registry), sizeof(struct root *));
	json_object *roots = add_array(request->reply, "roots");
	size_t count = 0;

	if (grant_operation(host, request->uid, "remove", &request->error))
		return -request->error.code;
	registry_refresh_all(host->registry, REFRESH_STATE);
	for (size_t i = 0; i < registry_count(host->registry); i++) {
		struct root *root = registry_at(host->registry, i);

		if (root->state == ROOT_ACTIVE || (request->uid && root->user != request->uid))
			continue;
		json_object_array_add(roots, describe(host, request, root));
		ended[count++] = root;
	}
	return registry_remove_all(host->registry, ended, count, &request->error);
}

static int op_list(void *context, struct request *request)
{
	struct registry *registry = ((const struct host *)context)->registry;
	json_object *roots = add_array(request->reply, "roots");

	questions_allow();
	registry_refresh_all(registry, request->uid ? REFRESH_MOVED : REFRESH_PATH);
	for (size_t i = 0; i < registry_count(registry); i++)
		if (registry_permits(registry, registry_at(registry, i), request->uid))
			json_object_array_add(roots,
					      describe(context, request, registry_at(registry, i)));
	if (questions_close())
		return REQUEST_LATER;
	roots_pass_warning(context, request);
	return 0;
}

/* Another user's root and no root get the same refusal, so neither can be told from the other. */
static int ask(const struct host *host, struct request *request, bool counted,
	       union rootcache_verdict *verdict, struct root **root)
{
	int result = kernel_which(host->kernel, request->fds[0], counted, verdict);

	if (result)
		return fail(&request->error, -result, "the kernel cannot look it up: %m");
	*root = registry_find(host->registry, verdict->handle);
	if (*root)
		registry_refresh(host->registry, *root, REFRESH_MOVED);
	if (request->uid && !(*root && registry_permits(host->registry, *root, request->uid)))
		return fail(&request->error, EACCES,
			    "not in a root that you own; %s'rootcache add' a directory of yours",
			    host->user_roots ? "" : "ask root to ");
	return 0;
}

struct root *roots_root_of_request(const struct host *host, struct request *request)
{
	union rootcache_verdict verdict;
	struct root *root = NULL;

	if (ask(host, request, false, &verdict, &root))
		return NULL;
	if (!root)
		error_describe(&request->error, ENOENT,
			       "in no root; register it with 'rootcache add'");
	return root;
}

static int op_which(void *context, struct request *request)
{
	const struct host *host = context;
	union rootcache_verdict verdict;
	AUTO_FREE char *path = NULL;
	struct root *root = NULL;
	int result = ask(host, request, true, &verdict, &root);

	if (result)
		return result;
	if (!(verdict.flags & ROOTCACHE_UNSURE))
		json_add_int(request->reply, "handle", verdict.handle);
	path = root ? sight_root_path(host->kernel, root, request->viewer) : NULL;
	json_add_name(request->reply, "root", path);
	json_add_bool(request->reply, "cached", !(verdict.flags & ROOTCACHE_WALKED));
	return 0;
}

static int op_invalidate(void *context, struct request *request __attribute__((unused)))
{
	kernel_invalidate_all(((const struct host *)context)->kernel, ROOTCACHE_CAUSE_MANUAL);
	return 0;
}

static void list_entry(void *entries, const struct rootcache_key *key, uint32_t handle)
{
	json_object *entry = must(json_object_new_object());
	AUTO_FREE char *device = xformat("%u:%u", key->device >> 20, key->device & 0xfffff);

	json_add_text(entry, "device", device);
	json_object_object_add(entry, "volume", json_object_new_uint64(key->volume));
	json_object_object_add(entry, "inode", json_object_new_uint64(key->inode));
	json_add_int(entry, "generation", key->generation);
	json_add_int(entry, "handle", handle);
	json_object_array_add(entries, entry);
}

static int op_dump(void *context, struct request *request)
{
	uint32_t cursor = json_get_int(request->body, "cursor", 0);

	kernel_visit_entries(((const struct host *)context)->kernel, &cursor, list_entry,
			     add_array(request->reply, "entries"));
	json_add_int(request->reply, "cursor", cursor);
	return 0;
}

static int start(const struct host *host, void **self, struct error *error __attribute__((unused)))
{
	static const struct op ops[] = {
		{ "add", OP_USER, 1, op_add },
		{ "remove", OP_USER, 0, op_remove },
		{ "remove_ended", OP_USER, 0, op_remove_ended },
		{ "list", OP_USER, 0, op_list },
		{ "which", OP_USER, 1, op_which },
		{ "invalidate", OP_ADMIN, 0, op_invalidate },
		{ "dump", OP_ADMIN, 0, op_dump },
		{ 0 },
	};

	*self = (void *)host;
	server_add_ops(host->server, ops, *self);
	return 0;
}

static uint32_t needs(void *host)
{
	return registry_needs(((const struct host *)host)->registry, false);
}

const struct service roots_service = { .start = start, .needs = needs };
