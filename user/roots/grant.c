/* The rules of --user-roots. */
#include "roots/grant.h"

#include <linux/magic.h>

#define ZFS_SUPER_MAGIC 0x2fc12fc1

int grant_operation(const struct host *host, uid_t uid, const char *name, struct error *error)
{
	if (uid && !host->user_roots)
		return fail(error, EPERM, "only root may use '%s'; run it with sudo", name);
	return 0;
}

/* An overlay may have a server beneath it all the same, so it is asked only briefly, if at all. */
static bool is_local(uint32_t magic)
{
	return filesystem_has_lasting_keys(magic) || magic == OVERLAYFS_SUPER_MAGIC ||
	       magic == F2FS_SUPER_MAGIC || magic == ZFS_SUPER_MAGIC ||
	       magic == MSDOS_SUPER_MAGIC || magic == EXFAT_SUPER_MAGIC;
}

static size_t roots_of(const struct registry *registry, uid_t uid)
{
	size_t count = 0;

	for (size_t i = 0; i < registry_count(registry); i++)
		count += registry_at(registry, i)->user == uid;
	return count;
}

/* A deleted root never comes back, so it gives way. Returns whether there was one. */
static bool remove_a_deleted_root(struct registry *registry, uid_t uid)
{
	struct error ignored;

	for (size_t i = 0; i < registry_count(registry); i++) {
		struct root *root = registry_at(registry, i);

		if (root->user != uid)
			continue;
		registry_refresh(registry, root, REFRESH_STATE);
		if (root->state == ROOT_DELETED)
			return !registry_remove(registry, root, 0, &ignored);
	}
	return false;
}

int grant_addition(const struct host *host, uid_t uid, int fd, size_t pending,
		   struct add_options *options, struct error *error)
{
	const bool says_nothing = options->counts == COUNT_UNSAID && !options->labels.count;
	struct identity identity;
	const struct root *root;
	int result = grant_operation(host, uid, "add", error);

	if (result || !uid)
		return result;
	options->user = uid;
	options->counts_if_new = 0;
	if (options->flags & ADD_NAMES)
		return fail(error, EPERM,
			    "only root may have names kept; leave out --names, or use sudo");
	if (options->sets_record)
		return fail(error, EPERM,
			    "only root may have a tree recorded; leave out --record, or use sudo");
	result = kernel_identify(host->kernel, fd, &identity);
	if (result)
		return fail(error, -result, "the kernel cannot identify it: %m");
	if (identity.owner != uid)
		return fail(
			error, EACCES,
			"not in a root that you own, and not yours to register; name a directory of yours, or use sudo");
	root = registry_find_directory(host->registry, &identity);
	if (root && root->user == uid)
		return 0;
	if (root && (root->permanent || (options->flags & ADD_TEMPORARY)))
		return says_nothing
			       ? 0
			       : fail(error, EPERM,
				      "another has registered it; only root can change what it counts, or its labels");
	if (!is_local(identity.magic))
		return fail(
			error, EPERM,
			"only root may register a directory on this kind of file system; use sudo");
	while (roots_of(host->registry, uid) + pending >= host->user_roots)
		if (!remove_a_deleted_root(host->registry, uid))
			return fail(
				error, EDQUOT,
				"you have as many roots as the daemon's --user-roots allows (%u, those of watches and unmounted ones included); make room with 'rootcache remove'",
				host->user_roots);
	return 1;
}
