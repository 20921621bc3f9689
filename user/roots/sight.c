/* Judging paths, directories and figures for a user. */
#include "roots/sight.h"

#include <string.h>
#include <sys/xattr.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "base/path.h"
#include "roots/reach/careful_open.h"

enum sight sight_of_list(const struct viewer *viewer, const struct access_list *list)
{
	const struct access *access = &list->access;
	uint32_t grants = 0;

	if (access->owner != viewer->uid && !access->entry_count)
		grants = sight_grant(viewer, access, PLAIN_ENTRY);
	for (size_t i = 0; i < access->entry_count && i < ACL_ENTRIES; i++)
		grants |= sight_grant(viewer, access, list->entries[i]);
	return sight_of_directory(viewer, access, grants);
}

struct sighting sight_of_path(const struct viewer *viewer, const struct way *way)
{
	struct sighting sighting = { .sight = SIGHT_CLEAR };

	for (size_t level = 0; level < way->levels && sighting.sight <= SIGHT_DOUBTFUL; level++) {
		enum sight sight = SIGHT_UNTOLD;
		struct access_list list;

		list.access = (struct access){ 0 };
		if (level < DEEPEST_SIGHT) {
			way->read_access(way, level, &list);
			sight = sight_of_list(viewer, &list);
		}
		sighting.steps += 1 + list.access.entry_count;
		if (sight > sighting.sight)
			sighting.sight = sight;
		if (sighting.sight == SIGHT_CLEAR)
			sighting.shown =
				strchrnul(way->path + sighting.shown + !!level, '/') - way->path;
	}
	return sighting;
}

void sight_read_access(struct kernel *kernel, int directory, const struct rootcache_key *expected,
		       struct access_list *list)
{
	struct access_list found;
	struct identity identity;

	if (directory < 0 || kernel_access(kernel, directory, &identity, &found) ||
	    (expected && memcmp(&identity.key, expected, sizeof(*expected)) != 0))
		return;
	/* That has the kernel read its ACL, and keep it. */
	if ((found.access.flags & ACCESS_OPAQUE) && !may_have_server(identity.magic)) {
		getxattr(path_fd_link(directory).path, "system.posix_acl_access", NULL, 0);
		if (kernel_access(kernel, directory, &identity, &found))
			return;
	}
	*list = found;
}

/* Whoever can go through a directory can confirm a name that they have been told. */
static bool is_barred(const struct viewer *viewer, struct access_list list)
{
	list.access.mode |= (list.access.mode & 0111) << 2;
	for (size_t i = 0; i < list.access.entry_count; i++)
		list.entries[i].permissions |= (list.entries[i].permissions & 01) << 2;
	return sight_of_list(viewer, &list) == SIGHT_CLOSED;
}

/* For a root whose dentries are gone: by the directory that has that path now. */
static bool is_reachable(struct kernel *kernel, const struct viewer *viewer, const char *path)
{
	AUTO_FREE char *holder = must(strndup(path, strrchr(path, '/') + 1 - path));
	AUTO_CLOSE int fd = careful_open(kernel, holder, ASK_NO_SERVER);
	struct access_list list = { 0 };

	sight_read_access(kernel, fd, NULL, &list);
	list.access.flags &= ~ACCESS_ROOT;
	return list.access.flags && !is_barred(viewer, list);
}

/* Every user can read the mount table. */
static bool leads_to_mount(const char *path, struct mount_table *mounts)
{
	mounts_read(mounts);
	for (size_t i = 0; i < mounts->count; i++)
		if (path_below(path, mounts->entries[i].point))
			return true;
	return false;
}

/* The names under which it was registered have been told; those that it has moved to have not. */
static bool shows_name(struct kernel *kernel, const struct root *root, const struct viewer *viewer,
		       const char *path, uint32_t levels_above)
{
	const bool is_told = path_below(path, root->first_path ?: root->path);
	struct access_list list = { 0 };

	if (is_told && root->user == viewer->uid)
		return true;
	if (root->hold.number && levels_above <= DEEPEST_SIGHT)
		kernel_access_above(kernel, &root->identity, levels_above, &list);
	if (!list.access.flags)
		return is_told && is_reachable(kernel, viewer, path);
	return is_told ? !is_barred(viewer, list) : sight_of_list(viewer, &list) == SIGHT_CLEAR;
}

char *sight_root_path(struct kernel *kernel, const struct root *root, const struct viewer *viewer)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	const char *path = root->path;
	uint32_t levels = 0;

	for (const char *at = path; viewer->uid && *at; at++)
		levels += *at == '/';
	for (const char *slash = path; levels; slash = strchrnul(slash + 1, '/'), levels--) {
		AUTO_FREE char *named = must(strndup(path, strchrnul(slash + 1, '/') - path));

		if (!shows_name(kernel, root, viewer, named, levels) &&
		    !leads_to_mount(named, &mounts))
			return xformat("%.*s/" HIDDEN_NAME, (int)(slash - path), path);
	}
	return xstrdup(path);
}

const struct labels *sight_root_labels(const struct root *root, const char *shown_path,
				       const struct viewer *viewer)
{
	static const struct labels none;
	const bool are_of_former_path = viewer->uid && root->unmatched_ns && root->first_path;

	return root->rule && (are_of_former_path || strcmp(shown_path, root->path) != 0)
		       ? &none
		       : &root->labels;
}

bool sight_shows_process(uid_t viewer, const struct process_activity *process)
{
	return !viewer || process->worker == viewer;
}

bool sight_shows_groups(struct kernel *kernel, const struct root *root, uid_t viewer)
{
	const uint32_t worker = kernel_instance(kernel)->slots[root->slot].worker;

	return !viewer || !worker || worker == viewer;
}

bool sight_shows_totals(struct kernel *kernel, const struct root *root, uid_t viewer)
{
	return (root->permanent && !root->user) || sight_shows_groups(kernel, root, viewer);
}
