/* Resolving the source, mount point and cache folder, and keeping them apart. */
#include "projection/commands/directories.h"

#include <errno.h>
#include <string.h>
#include <sys/xattr.h>

#include "base/alloc.h"
#include "base/path.h"
#include "projection/control.h"

struct named_directory {
	const char *role;
	const char *path;
};

static int resolve(const char *role, const char *path, char **resolved, struct error *error)
{
	struct statx status;

	*resolved = realpath(path, NULL);
	if (*resolved && !statx(AT_FDCWD, *resolved, AT_STATX_FORCE_SYNC, STATX_TYPE, &status))
		return S_ISDIR(status.stx_mode)
			       ? 0
			       : fail(error, ENOTDIR, "the %s %s is not a directory; name one",
				      role, path);
	if (errno == ENOTCONN)
		return fail(error, ENOTCONN,
			    "the %s %s is a mount whose process has died; remove it with 'umount'",
			    role, path);
	if (errno == ENOENT)
		return fail(error, ENOENT, "the %s %s does not exist; create it or check the path",
			    role, path);
	return fail(error, errno, "cannot use the %s %s: %m", role, path);
}

/* Where a folder will be once it is made: its nearest existing ancestor, and the rest. */
static int resolve_cache(const char *path, char **resolved, struct error *error)
{
	AUTO_FREE char *existing = xformat("%s%s", *path == '/' ? "" : "./", path);
	AUTO_FREE char *rest = xstrdup(""), *base = NULL;
	int result;

	while ((result = resolve("cache folder", existing, &base, error)) == -ENOENT) {
		char *slash = strrchr(existing, '/'), *longer;

		if (!slash || !strcmp(existing, "/") || !strcmp(slash, "/.."))
			return result;
		if (slash[1] && strcmp(slash, "/.") != 0) {
			longer = xformat("%s%s", slash, rest);
			free(rest);
			rest = longer;
		}
		slash[slash == existing] = '\0';
	}
	if (!result)
		*resolved = xformat("%s%s", *rest && !strcmp(base, "/") ? "" : base, rest);
	return result;
}

/* Compares directories, not text, so that a bind mount's other name does not hide it. */
static bool is_within(const char *inner, const char *outer)
{
	AUTO_FREE char *ancestor = xstrdup(inner);
	struct stat wanted, found;

	if (stat(outer, &wanted))
		return path_below(outer, inner);
	for (char *slash = strchr(ancestor, '\0'); slash; slash = strrchr(ancestor, '/')) {
		*slash = '\0';
		if (!stat(*ancestor ? ancestor : "/", &found) && found.st_dev == wanted.st_dev &&
		    found.st_ino == wanted.st_ino)
			return true;
	}
	return false;
}

static int check_apart(const struct mount_options *options, struct error *error)
{
	const struct named_directory all[] = {
		{ "source", options->source },
		{ "mount point", options->mountpoint },
		{ "cache folder", options->cache },
	};

	for (size_t i = ARRAY_SIZE(all); i--;)
		for (size_t j = 0; j < ARRAY_SIZE(all); j++)
			if (i != j && is_within(all[i].path, all[j].path))
				return fail(
					error, EINVAL,
					"the %s %s is, or is inside, the %s %s; choose three directories that are not nested",
					all[i].role, all[i].path, all[j].role, all[j].path);
	return 0;
}

static int check_vacant(const char *mountpoint, struct error *error)
{
	struct statx status;

	if (!statx(AT_FDCWD, mountpoint, 0, 0, &status) &&
	    (status.stx_attributes & STATX_ATTR_MOUNT_ROOT) &&
	    getxattr(mountpoint, CONTROL_MOUNT_XATTR, NULL, 0) >= 0)
		return fail(
			error, EBUSY,
			"the mount point %s is in use by another projection; unmount that or choose another",
			mountpoint);
	return 0;
}

int directories_resolve(struct mount_options *options, const char *source, const char *mountpoint,
			const char *cache, struct error *error)
{
	int result = resolve("source", source, &options->source, error);

	result = result ?: resolve("mount point", mountpoint, &options->mountpoint, error);
	result = result ?: resolve_cache(cache, &options->cache, error);
	result = result ?: check_apart(options, error) ?: check_vacant(options->mountpoint, error);
	if (result)
		return result;
	result = path_make_directories(options->cache, 0700);
	return result ? fail(error, -result, "cannot create the cache folder %s: %m", cache) : 0;
}
