/* Summing pages by innermost root. No name is read for it. */
#include "resident/service/census.h"

#include "base/alloc.h"

/* A user's root takes no figure from the root around it. */
static bool takes_own_files(const struct root *root)
{
	return root->state == ROOT_ACTIVE && root->identity.address && !root->counted_by;
}

bool census_counts(const struct root *root)
{
	return takes_own_files(root) && (root->counts & ROOTCACHE_COUNTS_PAGES) &&
	       scan_suits_filesystem(root->identity.magic);
}

bool census_is_wanted(const struct census *census)
{
	for (size_t i = 0; !census->roots && i < registry_count(census->registry); i++)
		if (census_counts(registry_at(census->registry, i)))
			return true;
	return census->roots;
}

static int compare_numbers(uint64_t first, uint64_t second)
{
	return (first > second) - (first < second);
}

static int compare_roots(const void *one, const void *other)
{
	const struct census_root *first = one, *second = other;

	return compare_numbers(first->superblock.address, second->superblock.address)
		       ?: compare_numbers(first->inode.address, second->inode.address);
}

static void begin_round(struct census *census)
{
	const size_t all = registry_count(census->registry);

	census->figures = census->figures ?: xcalloc(ROOTCACHE_MAX_ROOTS, sizeof(*census->figures));
	census->roots = xcalloc(all, sizeof(*census->roots));
	census->tops = xcalloc(all, sizeof(*census->tops));
	census->count = census->first = 0;
	for (size_t i = 0; i < all; i++) {
		const struct root *root = registry_at(census->registry, i);

		if (takes_own_files(root))
			census->roots[census->count++] = (struct census_root){
				superblock_ref_of(&root->identity), inode_ref_of(&root->identity),
				root->handle, root->slot, .is_counted = census_counts(root)
			};
	}
	qsort(census->roots, census->count, sizeof(*census->roots), compare_roots);
	for (size_t i = 0; i < census->count; i++)
		census->tops[i] = census->roots[i].inode;
}

static void end_round(struct census *census)
{
	free(census->roots);
	free(census->tops);
	census->roots = NULL;
	census->tops = NULL;
}

/* Of the next file system that has a root which counts. False if none is left. */
static bool begin_scan(struct census *census)
{
	while (census->first < census->count) {
		const struct census_root *roots = &census->roots[census->first];
		bool is_wanted = false;
		size_t count = 0;

		while (census->first + count < census->count &&
		       roots[count].superblock.address == roots->superblock.address)
			is_wanted |= roots[count++].is_counted;
		if (is_wanted) {
			census->scan = (struct scan){ roots->superblock,
						      .tops = &census->tops[census->first],
						      .top_count = count };
			return true;
		}
		census->first += count;
	}
	return false;
}

static void end_scan(struct census *census, bool is_whole)
{
	for (size_t i = 0; i < census->scan.top_count; i++) {
		const struct census_root *root = &census->roots[census->first++];

		if (root->is_counted)
			census->figures[root->slot] =
				(struct census_figure){ root->handle,
							is_whole ? root->bytes : UNMEASURED };
	}
	scan_free(&census->scan);
	census->scan = (struct scan){ 0 };
}

/* Once for each root that has a name of it. */
static void take_inode(void *context, const struct resident_inode *inode)
{
	struct census *census = context;

	census->inodes++;
	for (size_t i = 0; i < inode->name_count; i++) {
		struct census_root *root =
			&census->roots[census->first + inode->names[i]->directory - 1];

		if (root->last_inode != census->inodes)
			root->bytes += inode->bytes;
		root->last_inode = census->inodes;
	}
}

bool census_take_slice(struct census *census, struct scanner *scanner)
{
	static const struct scan_visitor visitor = { .inode = take_inode };
	struct error ignored;
	int result;

	if (!census->roots)
		begin_round(census);
	if (!census->scan.top_count && !begin_scan(census)) {
		end_round(census);
		return false;
	}
	result = scan_take_slice(&census->scan, scanner, &visitor, census, &ignored);
	if (result <= 0)
		end_scan(census, !result && !census->scan.is_cut_short);
	return true;
}

int64_t census_bytes(const struct census *census, const struct root *root)
{
	return census->figures && census_counts(root) &&
			       census->figures[root->slot].handle == root->handle
		       ? census->figures[root->slot].bytes
		       : UNMEASURED;
}

void census_forget(struct census *census, const struct root *root)
{
	if (census->figures && root->slot < ROOTCACHE_MAX_ROOTS &&
	    census->figures[root->slot].handle == root->handle)
		census->figures[root->slot].handle = 0;
}

void census_free(struct census *census)
{
	end_round(census);
	scan_free(&census->scan);
	free(census->figures);
}
