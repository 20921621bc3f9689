/* Finding a followed directory's root, and making it last. */
#include "roots/visit.h"

#include "base/alloc.h"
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

static struct root *hold_root(const struct host *host, struct request *request, struct root *root,
			      const struct identity *identity, struct add_options options)
{
	const bool is_above = root && root->identity.address != identity->address;
	AUTO_CLOSE int top = is_above ? registry_open_root(host->registry, root) : -1;
	struct addition addition = { .fd = is_above ? top : request->fds[0] };

	if (addition.fd < 0) {
		error_describe(
			&request->error, -addition.fd,
			"the daemon cannot reach the top of its root; mount it where the daemon sees it");
		return NULL;
	}
	if (grant_addition(host, request->uid, addition.fd, 0, &options, &request->error) < 0)
		return NULL;
	registry_add(host->registry, &addition, 1, options);
	if (!addition.root)
		request->error = addition.error;
	return addition.root;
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
	if (!root)
		needs |= registry_needs_to_add(host->registry, options);
	result = roots_require_hooks(host, request, needs);
	if (result)
		return result;
	visit->holds_root =
		!root ||
		(!root->permanent &&
		 (!request->uid || (root->user == request->uid &&
				    root->identity.owner == request->uid && host->user_roots)));
	if (visit->holds_root)
		root = hold_root(host, request, root, &visit->directory, options);
	if (!root)
		return -request->error.code;
	visit->root = root->handle;
	return 0;
}
