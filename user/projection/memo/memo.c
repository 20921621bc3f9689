/* The tree of remembered paths. */
#include "projection/memo/memo.h"

#include <limits.h>
#include <search.h>
#include <string.h>
#include <xxhash.h>

#include "base/alloc.h"
#include "projection/locks.h"

#define MEMO_BYTES (256 << 20)
/* Beyond this, listing the directory again is cheaper than looking at each. */
#define MAX_DOUBTS 1024

static int compare_names(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static struct memo_entry *child_of(const struct memo_entry *parent, const char *name)
{
	struct memo_entry **slot = tfind(&name, &parent->children, compare_names);

	return slot ? *slot : NULL;
}

static size_t weight_of(const struct memo_entry *entry)
{
	return sizeof(*entry) + strlen(entry->name);
}

struct memo_entry *memo_find(struct memo *memo, const char *path, bool make)
{
	AUTO_FREE char *copy = xstrdup(path);
	struct memo_entry *entry = &memo->root;

	make &= memo->bytes < MEMO_BYTES && strlen(path) < PATH_MAX;
	for (char *rest = strcmp(path, ".") ? copy : NULL; entry && rest;) {
		const char *name = strsep(&rest, "/");
		struct memo_entry *parent = entry;

		entry = child_of(parent, name);
		if (entry || !make)
			continue;
		entry = xcalloc(1, sizeof(*entry));
		entry->name = xstrdup(name);
		must(tsearch(entry, &parent->children, compare_names));
		memo->bytes += weight_of(entry);
	}
	return entry;
}

static void drop_facts(struct memo *memo, struct memo_entry *entry)
{
	memo->bytes -= entry->target ? strlen(entry->target) : 0;
	free(entry->target);
	entry->target = NULL;
	entry->facts = (struct facts){};
}

static void drop_listing(struct memo *memo, struct memo_entry *entry)
{
	memo->bytes -= entry->listing ? entry->listing->bytes : 0;
	listing_put(entry->listing);
	listing_put(entry->doubts);
	entry->listing = entry->doubts = NULL;
}

/* Paths are shorter than PATH_MAX, which bounds the depth. */
static void empty(struct memo *memo, struct memo_entry *entry) // NOLINT(misc-no-recursion)
{
	drop_facts(memo, entry);
	drop_listing(memo, entry);
	while (entry->children) {
		struct memo_entry *child = *(struct memo_entry **)entry->children;

		tdelete(child, &entry->children, compare_names);
		empty(memo, child);
		memo->bytes -= weight_of(child);
		free(child->name);
		free(child);
	}
}

struct memo *memo_new(const struct store *store)
{
	struct memo *memo = xcalloc(1, sizeof(*memo));

	pthread_mutex_init(&memo->lock, NULL);
	memo->store = store;
	return memo;
}

void memo_destroy(struct memo *memo)
{
	empty(memo, &memo->root);
	free(memo);
}

bool memo_facts(struct memo *memo, const char *path, struct facts *facts)
{
	HOLD(&memo->lock);
	const struct memo_entry *entry = memo_find(memo, path, false);

	*facts = entry ? entry->facts : (struct facts){};
	return facts->seen.taken_at;
}

char *memo_target(struct memo *memo, const char *path)
{
	HOLD(&memo->lock);
	const struct memo_entry *entry = memo_find(memo, path, false);

	return entry && entry->target ? xstrdup(entry->target) : NULL;
}

struct listing *memo_listing(struct memo *memo, const char *path, struct listing **doubts)
{
	HOLD(&memo->lock);
	const struct memo_entry *entry = memo_find(memo, path, false);

	*doubts = entry && entry->doubts ? listing_new(0) : NULL;
	for (size_t i = 0; *doubts && i < entry->doubts->count; i++)
		listing_add(*doubts, entry->doubts->entries[i].name, 0, 0);
	return entry ? listing_hold(entry->listing) : NULL;
}

static bool is_doubted(const struct memo_entry *directory, const char *name)
{
	for (size_t i = 0; directory->doubts && i < directory->doubts->count; i++)
		if (!strcmp(directory->doubts->entries[i].name, name))
			return true;
	return false;
}

int64_t memo_absent_at(struct memo *memo, const char *directory, const char *name)
{
	HOLD(&memo->lock);
	const struct memo_entry *entry = memo_find(memo, directory, false);

	if (!entry || !entry->listing || listing_find(entry->listing, name) ||
	    is_doubted(entry, name))
		return 0;
	return entry->listing->taken_at;
}

static size_t bucket_of(const char *path, size_t length)
{
	return XXH3_64bits(path, length) % MEMO_BUCKETS;
}

/* NULL if the path or a directory above it has changed since the ticket. */
static struct memo_entry *find_to_note(struct memo *memo, const char *path, uint64_t ticket)
{
	if (memo->changed[bucket_of(path, strlen(path))] > ticket ||
	    memo->replaced[bucket_of(".", 1)] > ticket)
		return NULL;
	for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/'))
		if (memo->replaced[bucket_of(path, slash - path)] > ticket)
			return NULL;
	memo->has_news = true;
	return memo_find(memo, path, true);
}

void memo_note(struct memo *memo, const char *path, const struct source_stat *seen, uint64_t ticket)
{
	HOLD(&memo->lock);
	struct memo_entry *entry = find_to_note(memo, path, ticket);

	if (!entry)
		return;

	const struct source_stat *old = &entry->facts.seen;
	struct file_identity before = source_stat_identity(old), now = source_stat_identity(seen);

	if (!identity_equal(&before, &now) || !source_stat_same_access(old, seen))
		drop_facts(memo, entry);
	entry->facts.seen = *seen;
}

void memo_note_listing(struct memo *memo, const char *path, struct listing *listing,
		       uint64_t ticket)
{
	HOLD(&memo->lock);
	struct memo_entry *entry = find_to_note(memo, path, ticket);

	if (!entry)
		return;
	drop_listing(memo, entry);
	if (memo->bytes + listing->bytes > MEMO_BYTES)
		return;
	entry->listing = listing_hold(listing);
	memo->bytes += listing->bytes;
}

void memo_note_detail(struct memo *memo, const char *path, struct memo_detail detail,
		      uint64_t ticket)
{
	HOLD(&memo->lock);
	struct memo_entry *entry = find_to_note(memo, path, ticket);

	if (!entry || !entry->facts.seen.taken_at)
		return;

	uid_t *readers = entry->facts.readers;

	entry->facts.absent_xattrs |= detail.absent_xattrs;
	if (detail.reader && detail.reader != *readers) {
		memmove(readers + 1, readers, (MEMO_READERS - 1) * sizeof(*readers));
		*readers = detail.reader;
	}
	if (detail.target && !entry->target && memo->bytes < MEMO_BYTES) {
		entry->target = xstrdup(detail.target);
		memo->bytes += strlen(detail.target);
	}
}

/* After a crash, the saved memo must not bring back what was forgotten. */
static uint64_t begin_forgetting(struct memo *memo)
{
	if (memo->is_on_disk && !unlinkat(memo->store->directory, MEMO_FILE, 0))
		fsync(memo->store->directory);
	memo->is_on_disk = false;
	memo->has_news = true;
	return ++memo->clock;
}

static struct memo_entry *forget_facts(struct memo *memo, const char *path)
{
	struct memo_entry *entry = memo_find(memo, path, false);

	memo->changed[bucket_of(path, strlen(path))] = begin_forgetting(memo);
	if (entry)
		drop_facts(memo, entry);
	return entry;
}

void memo_forget_facts(struct memo *memo, const char *path)
{
	HOLD(&memo->lock);
	forget_facts(memo, path);
}

struct inode_search {
	struct memo *memo;
	uint64_t inode;
};

static void forget_if_inode(const void *slot, VISIT visit, void *context)
{
	struct memo_entry *entry = *(struct memo_entry *const *)slot;
	const struct inode_search *search = context;

	if (visit != postorder && visit != leaf)
		return;
	if (entry->facts.seen.attr.st_ino == search->inode)
		drop_facts(search->memo, entry);
	twalk_r(entry->children, forget_if_inode, context);
}

void memo_forget_inode(struct memo *memo, uint64_t inode)
{
	HOLD(&memo->lock);
	memo->replaced[bucket_of(".", 1)] = begin_forgetting(memo);
	twalk_r(memo->root.children, forget_if_inode, &(struct inode_search){ memo, inode });
}

static void doubt(struct memo *memo, struct memo_entry *directory, const char *name)
{
	if (!directory->listing || is_doubted(directory, name))
		return;
	if (!directory->doubts)
		directory->doubts = listing_new(0);
	listing_add(directory->doubts, name, 0, 0);
	if (directory->doubts->count > MAX_DOUBTS)
		drop_listing(memo, directory);
}

void memo_forget_name(struct memo *memo, const char *path)
{
	const char *slash = strrchr(path, '/');
	AUTO_FREE char *above = slash ? must(strndup(path, slash - path)) : xstrdup(".");

	HOLD(&memo->lock);
	struct memo_entry *entry = forget_facts(memo, path), *directory = forget_facts(memo, above);

	memo->replaced[bucket_of(path, strlen(path))] = memo->clock;
	if (entry)
		empty(memo, entry);
	if (entry == &memo->root || !directory)
		return;
	doubt(memo, directory, slash ? slash + 1 : path);
	if (entry) {
		tdelete(entry, &directory->children, compare_names);
		memo->bytes -= weight_of(entry);
		free(entry->name);
		free(entry);
	}
}
