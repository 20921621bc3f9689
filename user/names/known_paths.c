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

static const struct place *remember(struct places *places, const struct rootcache_key *directory,
				    uint32_t handle, const char *above, const char *name)
{
	size_t size = handle ? strlen(above) + strlen(name) + 2 : 1;
	struct place *place = xcalloc(1, sizeof(*place) + size);
	const struct place *kept;

	place->directory = *directory;
	place->handle = handle;
	if (handle && *name)
		snprintf(place->path, size, "%s/%s", above, name);
	kept = *(const struct place **)must(tsearch(place, &places->known, compare_keys));
	if (kept != place)
		free(place);
	places->bytes += sizeof(*place) + size;
	return kept;
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by the depth limit */
static const struct place *find(struct places *places, const struct rootcache_key *directory,
				unsigned int depth)
{
	struct kernel *kernel = places->host->kernel;
	void *node = tfind(directory, &places->known, compare_keys);
	struct rootcache_referent referent;
	struct rootcache_name name;
	const struct place *above;
	const struct root *root;

	if (node)
		return *(const struct place **)node;
	root = registry_find(places->host->registry, kernel_root_at(kernel, directory));
	if (root)
		return remember(places, directory, root->names ? root->handle : 0, "", "");
	/* The limit also ends a cycle, which entries from different moments could form. */
	if (depth == ROOTCACHE_MAX_DEPTH || !names_reverse(kernel, directory, &name, &referent) ||
	    referent.file.generation != directory->generation)
		return remember(places, directory, 0, "", "");
	above = find(places, &name.directory, depth + 1);
	return remember(places, directory, above->handle == referent.handle ? above->handle : 0,
			above->path, name.name);
}

const struct place *places_find(struct places *places, const struct rootcache_key *directory)
{
	if (places->bytes > MAX_REMEMBERED_BYTES)
		places_forget(places);
	return find(places, directory, 0);
}

void places_forget(struct places *places)
{
	tdestroy(places->known, free);
	places->known = NULL;
	places->bytes = 0;
}
