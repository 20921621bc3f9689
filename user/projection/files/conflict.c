/* Saving the version of a file that would be lost. */
#include "projection/files/conflict.h"

#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "projection/cache/copies.h"
#include "projection/io.h"
#include "projection/locks.h"
#include "projection/source/caller.h"
#include "projection/source/source.h"

char *conflict_path(const struct projection *projection, const struct node *node)
{
	return path_of_fd(node->file.anchor)
		       ?: xformat("a file in %s", projection->options->source);
}

/* A copy would let a writer read what the source lets them only write. */
static uid_t owner_of_copy(struct file_state *file)
{
	HOLD(&file->lock);
	AS_USER(file->writer_uid, file->writer_gid);
	if (geteuid() || file->writer_reads ||
	    !faccessat(file->anchor, "", R_OK, AT_EMPTY_PATH | AT_EACCESS))
		return file->writer_uid;
	return file->seen.attr.st_uid;
}

static int save(struct projection *projection, struct node *node, const char *what)
{
	AUTO_FREE char *path = conflict_path(projection, node), *name = NULL;
	AUTO_CLOSE int from = source_reopen(node->file.anchor, O_RDONLY);
	int result = from < 0 ? from
			      : copies_save(&projection->catalog, from, basename(path),
					    owner_of_copy(&node->file), &name);

	if (result) {
		complain(
			"conflict: %s was changed in the source and through the mount, and %s cannot be saved in %s: %s; make room with 'rootcache evict --conflict'",
			path, what, projection->options->cache, strerror(-result));
	} else {
		complain(
			"conflict: %s was changed in the source and through the mount; %s is saved as %s/%s",
			path, what, projection->options->cache, name);
	}
	projection->conflicts++;

	HOLD(&node->file.lock);
	node->file.conflicts++;
	if (!result)
		node->file.saved_epoch = node->file.outside_epoch;
	return result;
}

static bool is_overtaken(struct file_state *file, uint64_t epoch)
{
	HOLD(&file->lock);
	return file->seen.attr.st_nlink && file->outside_epoch > larger(epoch, file->saved_epoch);
}

static bool take_orphaned(struct file_state *file)
{
	HOLD(&file->lock);
	bool orphaned = file->orphaned;

	file->orphaned = false;
	return orphaned;
}

int conflict_before_writing(struct projection *projection, struct node *node, uint64_t epoch)
{
	return is_overtaken(&node->file, epoch) ? save(projection, node, "the source's version")
						: 0;
}

void conflict_after_writing(struct node *node, uint64_t epoch)
{
	struct file_state *file = &node->file;

	HOLD(&file->lock);
	file->orphaned |=
		!file->seen.attr.st_nlink && !file->unlinked_here && file->outside_epoch > epoch;
}

int conflict_save_orphan(struct projection *projection, struct node *node)
{
	HOLD_SHARED(&node->file.io);
	return take_orphaned(&node->file) ? save(projection, node, "the mount's version") : 0;
}
