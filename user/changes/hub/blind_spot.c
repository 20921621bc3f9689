/* The writes that fanotify is known not to report, so that no answer claims to be complete. */
#include <string.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "base/path.h"
#include "changes/hub/hub.h"

#define UPPER_OPTION ",upperdir="

static bool may_write_below(const struct mount_entry *mount, const char *directory)
{
	const char *option =
		strcmp(mount->type, "overlay") ? NULL : strstr(mount->options, UPPER_OPTION);
	const char *start = option ? option + strlen(UPPER_OPTION) : NULL;
	AUTO_FREE char *upper = start ? must(strndup(start, strcspn(start, ","))) : NULL;

	return upper &&
	       (*upper != '/' || path_below(directory, upper) || path_below(upper, directory));
}

bool has_blind_spot(const struct hub *hub, int directory)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	AUTO_FREE char *path = NULL;

	if (!kernel_hides_overlay_writes(hub->host->kernel) || !(path = path_of_fd(directory)))
		return false;
	mounts_read(&mounts);
	for (size_t i = 0; i < mounts.count; i++)
		if (may_write_below(&mounts.entries[i], path))
			return true;
	return false;
}
