/* Finding a followed directory's root, and making it last. */
#include "roots/visit.h"

#include "base/alloc.h"
#include "control/questions.h"
#include "roots/grant.h"
#include "roots/ops.h"

int visit_identify(const struct host *host, struct request *request, struct identity *identity)
{
	int result = kernel_identify(host->kernel, request->fds[0], identity);

	if (result)
		return fail(&request->error, -result, "the kernel cannot identify it: %m");
	if (!identity->is_directory)
		return fail(&request->error, ENOTDIR,
			    "not a directory; name the one that it is in");
	if (identity->is_dead)
		return fail(&request->error, ENOENT, "this directory has been deleted");
	return 0;
}

static struct root *add_for_now(const struct host *host, struct request *request,
				struct add_options options)
{
	struct addition addition = { .fd = request->fds[0] };

	if (grant_addition(host, request->uid, addition.fd, 0, &options, &request->error) < 0)
		return NULL;
	registry_add(host->registry, &addition, 1, options);
	if (!addition.root)
		request->error = addition.error;
	return addition.root;
}

/* Root holds a user's root too, so that they cannot end what root has asked for. */
static bool is_held_by(const struct host *host, const struct root *root, uid_t uid)
{
	if (!uid)
		return !root->permanent || root->user;
	return !root->permanent && root->user == uid && root->identity.owner == uid &&
	       host->user_roots;
}

int roots_begin_visit(const struct host *host, struct request *request, uint32_t needs,
		      int counts_if_new, struct visit *visit)
{
	const struct add_options options = { .flags = ADD_TEMPORARY,
					     .counts = COUNT_UNSAID,
					     .counts_if_new = request->uid ? 0 : counts_if_new };
	struct root *root = roots_root_of_request(host, request);
	const bool may_register = request->error.code == (request->uid ? EACCES : ENOENT) &&
				  (!request->uid || host->user_roots);
	int result;

	if ((!root && !may_register) || visit_identify(host, request, &visit->directory))
		return -request->error.code;
	if (!root) {
		needs |= registry_needs_to_add(host->registry, options);
		registry_prepare_add(host->registry, request->fds[0]);
	}
	result = roots_require_hooks(host, request, needs);
	if (result || questions_close())
		return result ?: REQUEST_LATER;
	visit->holds_root = !root || is_held_by(host, root, request->uid);
	if (!root)
		root = add_for_now(host, request, options);
	else if (visit->holds_root)
		registry_hold(root, request->uid);
	if (!root)
		return -request->error.code;
	visit->root = root->handle;
	return 0;
}
