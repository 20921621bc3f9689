/* Asking the daemon about its roots, and judging mounts by their types, which touches none. */
#include "doctor/watchable.h"

#include <string.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "doctor/consult.h"

enum {
	NAMED = 5
};

static void add_roots(struct rootcache *daemon, struct buffer *obstacles)
{
	AUTO_JSON json_object *reply = consult(daemon, "unwatchable", obstacles);
	json_object *roots = json_get(reply, "roots", json_type_array);

	for (size_t i = 0; roots && i < json_object_array_length(roots) && i < NAMED; i++) {
		json_object *root = json_object_array_get_idx(roots, i);
		AUTO_FREE char *path = json_get_name(root, "path");

		buffer_printf(obstacles, "%s%s: %s", i ? ". " : "", path,
			      json_get_text(root, "error"));
	}
}

static bool lacks_usable_handles(const char *type)
{
	static const char *const types[] = { "overlay", "nfs",	"nfs4", "fuse",
					     "fuseblk", "cifs", "smb3", "virtiofs",
					     "ramfs",	"9p",	"ceph" };

	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		if (strcspn(type, ".") == strlen(types[i]) &&
		    !strncmp(type, types[i], strlen(types[i])))
			return true;
	return false;
}

static void add_mounts(struct buffer *obstacles)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	size_t count = 0;

	mounts_read(&mounts);
	/* The newest are those that people have made. */
	for (size_t i = mounts.count; i--;) {
		const struct mount_entry *mount = &mounts.entries[i];

		if (!lacks_usable_handles(mount->type) || count++ >= NAMED)
			continue;
		if (count == 1)
			buffer_printf(obstacles, "%sThe tracepoint backend cannot see changes on",
				      obstacles->length ? ". " : "");
		buffer_printf(obstacles, "%s %s (%s)", count > 1 ? "," : "", mount->point,
			      mount->type);
	}
	if (count > NAMED)
		buffer_printf(obstacles, " and %zu more", count - NAMED);
	if (count)
		buffer_puts(obstacles, "; that needs the vfs backend");
}

void watchable_find_obstacles(struct rootcache *daemon, bool with_mounts, struct buffer *obstacles)
{
	add_roots(daemon, obstacles);
	if (with_mounts)
		add_mounts(obstacles);
}
