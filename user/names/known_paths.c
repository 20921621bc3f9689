/* Finding and remembering the paths of directories. */
#include "names/known_paths.h"

#include <search.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"

enum {
	MAX_REMEMBERED_BYTES = 4 << 20
};

static int compare_keys(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct rootcache_key));
}

static const struct known_path *remember(struct known_paths *paths,
					 const struct rootcache_key *directory, uint32_t handle,
					 const char *above, const char *name)
{
	size_t size = handle ? strlen(above) + strlen(name) + 2 : 1;
	struct known_path *known = xcalloc(1, sizeof(*known) + size);
	const struct known_path *kept;

	known->directory = *directory;
	known->handle = handle;
	if (handle && *name)
		snprintf(known->path, size, "%s/%s", above, name);
	kept = *(const struct known_path **)must(tsearch(known, &paths->known, compare_keys));
	if (kept != known)
		free(known);
	paths->bytes += sizeof(*known) + size;
	return kept;
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by the depth limit */
static const struct known_path *find(struct known_paths *paths,
				     const struct rootcache_key *directory, unsigned int depth)
{
	struct kernel *kernel = paths->host->kernel;
	void *node = tfind(directory, &paths->known, compare_keys);
	struct rootcache_referent referent;
	struct rootcache_name name;
	const struct known_path *above;
	const struct root *root;

	if (node)
		return *(const struct known_path **)node;
	root = registry_find(paths->host->registry, kernel_root_at(kernel, directory));
	if (root)
		return remember(paths, directory, root->names ? root->handle : 0, "", "");
	/* The limit also ends a cycle, which entries from different moments could form. */
	if (depth == ROOTCACHE_MAX_DEPTH || !names_reverse(kernel, directory, &name, &referent) ||
	    referent.file.generation != directory->generation)
		return remember(paths, directory, 0, "", "");
	above = find(paths, &name.directory, depth + 1);
	return remember(paths, directory, above->handle == referent.handle ? above->handle : 0,
			above->path, name.name);
}

const struct known_path *known_paths_find(struct known_paths *paths,
					  const struct rootcache_key *directory)
{
	if (paths->bytes > MAX_REMEMBERED_BYTES)
		known_paths_forget(paths);
	return find(paths, directory, 0);
}

void known_paths_forget(struct known_paths *paths)
{
	tdestroy(paths->known, free);
	paths->known = NULL;
	paths->bytes = 0;
}
