/* Looking at the source's top directory as the server has described its own. */
#include "projection/mount/lease_check.h"

#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "changes/landmarks.h"
#include "projection/source/source_mount.h"

struct survey {
	const struct source *source;
	int top;
};

static int look(void *context, const char *name, struct stat *status)
{
	const struct survey *survey = context;
	struct source_stat seen;
	const int result = source_look_afresh(survey->source, survey->top,
					      strcmp(name, ".") ? name : "", &seen);

	if (!result)
		*status = seen.attr;
	return result == -ELOOP ? -EACCES : result;
}

int lease_check_folder(const struct source *source, json_object *folder)
{
	AUTO_CLOSE int top = source_walk(source, ".");
	struct survey survey = { source, top };
	int empty;

	if (top < 0)
		return top;
	source_doubt_names(source, top);
	/* A listing may be long, and the landmarks of a folder that has any will do. */
	empty = json_get_bool(folder, "empty")
			? path_is_empty(source_reopen(top, O_RDONLY | O_DIRECTORY))
			: 0;
	if (empty < 0 && empty != -EACCES)
		return empty;
	return landmarks_fit(folder, &(struct surveyor){ look, &survey, empty != 0,
							 source_is(source, SOURCE_STABLE_INODES) });
}

/* Only sshfs, which hides inode numbers and ctimes, needs it. */
static char *path_on_server(const struct projection *projection)
{
	const char *path = projection->options->source, *remote, *rest;
	struct source_mount mount;

	if (!source_is(&projection->source, SOURCE_SSHFS))
		return NULL;
	source_mount_find(path, &mount);
	/* [USER@]HOST:[DIR], where HOST may be an IPv6 address in brackets. */
	remote = strstr(mount.origin, "]:");
	remote = strchr(remote ?: mount.origin, ':');
	rest = path_below(mount.point, path);
	return remote && rest ? xformat("%s%s%s", remote + 1, remote[1] ? "/" : "", rest) : NULL;
}

struct lease_request lease_check_request(struct projection *projection)
{
	struct lease_request request = { .since = metadata_token(projection->metadata) };
	struct source_stat seen;

	if (!source_look(&projection->source, projection->source.root, "", &seen)) {
		request.path = path_on_server(projection);
		request.mtime = seen.attr.st_mtime;
	}
	return request;
}
