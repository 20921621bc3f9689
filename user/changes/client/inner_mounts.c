/* Hashing the parts of the mount table that bear on one directory. */
#include "changes/client/inner_mounts.h"

#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "rootcache/layout.h"

#define QUIETLY (AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT)
#ifndef STATX_MNT_ID_UNIQUE
#define STATX_MNT_ID_UNIQUE 0x4000U
#endif

static uint64_t hash_text(uint64_t hash, const char *text)
{
	for (; *text; text++)
		hash = rootcache_mix(hash, (unsigned char)*text);
	return hash;
}

static uint64_t hash_mount(uint64_t hash, const struct mount_entry *mount, const char *point)
{
	hash = rootcache_mix(hash + 1, (uint64_t)mount->id << 32 | mount->device);
	return hash_text(hash_text(hash_text(hash, mount->root), mount->source), point) | 1;
}

uint64_t inner_mounts_identify(int directory)
{
	AUTO_MOUNTS struct mount_table table = { 0 };
	AUTO_FREE char *path = path_of_fd(directory);
	uint64_t hash = 0;

	mounts_read(&table);
	for (size_t i = 0; path && i < table.count; i++) {
		const struct mount_entry *mount = &table.entries[i];
		const char *rest = path_below(path, mount->point);
		struct statx top = { 0 };

		if (!rest || !*rest)
			continue;
		/* The table's numbers are given out again at once. */
		statx(AT_FDCWD, mount->point, QUIETLY, STATX_BTIME | STATX_MNT_ID_UNIQUE, &top);
		hash = rootcache_mix(rootcache_mix(hash + 1, top.stx_mnt_id),
				     top.stx_btime.tv_nsec);
		hash = hash_mount(hash, mount, rest);
	}
	return hash;
}

static void take_table(struct inner_mounts *mounts, const struct mount_table *table)
{
	mounts->inside = mounts->beside = mounts->all = mounts->on_top = 0;
	for (size_t i = 0; i < table->count; i++) {
		const struct mount_entry *mount = &table->entries[i];
		const char *rest = path_below(mounts->path, mount->point);

		mounts->all = hash_mount(mounts->all, mount, mount->point);
		if (mount->parent_id == mounts->directory.stx_mnt_id)
			mounts->beside = hash_mount(mounts->beside, mount, mount->point);
		if (rest && *rest)
			mounts->inside = hash_mount(mounts->inside, mount, rest);
		else if (rest && mount->parent_id == mounts->directory.stx_mnt_id)
			mounts->on_top++;
	}
}

void inner_mounts_begin(struct inner_mounts *mounts, int directory, const struct mount_table *table)
{
	mounts->path = path_of_fd(directory) ?: xstrdup("/");
	statx(directory, "", AT_EMPTY_PATH, STATX_INO | STATX_MNT_ID, &mounts->directory);
	take_table(mounts, table);
}

static bool is_at(const struct inner_mounts *mounts, const char *path)
{
	const struct statx *wanted = &mounts->directory;
	struct statx found;

	return !statx(AT_FDCWD, path, QUIETLY, STATX_INO, &found) &&
	       found.stx_ino == wanted->stx_ino && found.stx_dev_major == wanted->stx_dev_major &&
	       found.stx_dev_minor == wanted->stx_dev_minor;
}

/* It may have moved. If anything is mounted inside, it lies on the way to that. */
static void find_again(struct inner_mounts *mounts, const struct mount_table *table)
{
	for (size_t i = 0; i < table->count; i++) {
		AUTO_FREE char *above = xstrdup(table->entries[i].point);

		if (table->entries[i].parent_id != mounts->directory.stx_mnt_id)
			continue;
		for (char *slash; (slash = strrchr(above, '/')) && slash != above;) {
			*slash = '\0';
			if (!is_at(mounts, above))
				continue;
			free(mounts->path);
			mounts->path = xstrdup(above);
			take_table(mounts, table);
			return;
		}
	}
}

bool inner_mounts_have_changed(struct inner_mounts *mounts, const struct mount_table *table)
{
	const struct inner_mounts before = *mounts;

	take_table(mounts, table);
	if (!mounts->inside && mounts->beside && mounts->beside != before.beside)
		find_again(mounts, table);
	/* A table that looks as it did may hold a new mount with all the numbers of the old. */
	return mounts->inside != before.inside || mounts->on_top != before.on_top ||
	       (mounts->inside && mounts->all == before.all);
}
