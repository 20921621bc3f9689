/* One root: the names of its states, its end, and what lies within it. */
#include "roots/root.h"

#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "kernel/needs.h"

const char *const root_state_names[ROOT_STATES] = { "active", "deleted", "unmounted" };

uint32_t root_needs(const struct root *root)
{
	return NEED_ANSWERS | count_set_needs(root->counts) | (root->names ? NEED_NAMES : 0);
}

void signature_free(struct signature *signature)
{
	free(signature->filesystem);
	buffer_free(&signature->file_handle);
	*signature = (struct signature){ 0 };
}

void root_free(struct root *root)
{
	if (!root)
		return;
	labels_free(&root->labels);
	free(root->rule);
	free(root->path);
	free(root->first_path);
	free(root->location);
	signature_free(&root->signature);
	free(root);
}

char *path_within_root(struct kernel *kernel, const struct identity *directory,
		       const struct root *root, bool *is_outside)
{
	struct identity outer = root->identity;
	struct identity inner = *directory;
	AUTO_FREE char *top = NULL;
	const char *path, *rest;

	*is_outside = false;
	if (inner.address == outer.address)
		return xstrdup("");
	if (kernel_locate(kernel, &outer, &path) != LOCATION_FOUND)
		return NULL;
	top = xstrdup(path);
	if (kernel_locate(kernel, &inner, &path) != LOCATION_FOUND)
		return NULL;
	rest = path_below(top, path);
	if (rest)
		return xstrdup(rest);
	/* Unless it was the root that moved between the two questions. */
	*is_outside = kernel_locate(kernel, &outer, &path) == LOCATION_FOUND && !strcmp(top, path);
	return NULL;
}
