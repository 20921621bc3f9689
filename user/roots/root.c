/* Naming a root's state, and freeing a root. */
#include "roots/root.h"

#include <stdlib.h>

const char *const root_state_names[ROOT_STATES] = { "active", "deleted", "unmounted" };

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
	free(root->path);
	free(root->location);
	signature_free(&root->signature);
	free(root);
}
