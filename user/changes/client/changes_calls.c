/* The library's query: the daemon's answer, with what only the caller can know of mounts. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "changes/client/inner_mounts.h"
#include "changes/client/query.h"
#include "changes/token.h"

struct rootcache_changes {
	struct changed_paths answer;
};

/* Mounts are the caller's own view, which the daemon does not share. The token notes them. */
static void account_for_mounts(int directory, const char *since, struct changed_paths *answer)
{
	const uint64_t mounts = inner_mounts_identify(directory);
	AUTO_FREE char *note = mounts ? xformat("%cm%" PRIx64, TOKEN_NOTE, mounts) : xstrdup("");
	const char *last = since ? strchrnul(since, TOKEN_NOTE) : "";
	char *token = xformat("%s%s", answer->token, note);

	/* git's hook gives tokens only while nothing is mounted, and has notes of its own. */
	if (strcmp(*last && last[1] == 'm' ? last : "", note) != 0)
		changed_paths_give_up(answer);
	free(answer->token);
	answer->token = token;
}

/* What lies below a tree comes right after it. */
static void prune(struct changed_paths *answer)
{
	struct rootcache_changed *paths = answer->paths;
	size_t kept = 0;

	for (size_t i = 0; i < answer->count; i++) {
		if (kept && paths[kept - 1].is_tree &&
		    path_below(paths[kept - 1].path, paths[i].path))
			free((char *)paths[i].path);
		else
			paths[kept++] = paths[i];
	}
	answer->count = kept;
}

int rootcache_changes(struct rootcache *connection, int directory, const char *since,
		      unsigned int flags, struct rootcache_changes **changes)
{
	struct rootcache_changes *taken;
	int result;

	*changes = NULL;
	if (flags & ~ROOTCACHE_CHANGES_PRUNE)
		return fail(&connection->error, EINVAL, "unknown flags %#x", flags);
	path_settle_inode_number(directory);
	taken = xcalloc(1, sizeof(*taken));
	result = query_changes(connection, directory, since, 0, &taken->answer);
	if (result) {
		rootcache_changes_free(taken);
		return result;
	}
	account_for_mounts(directory, since, &taken->answer);
	if (flags & ROOTCACHE_CHANGES_PRUNE)
		prune(&taken->answer);
	*changes = taken;
	return 0;
}

void rootcache_changes_free(struct rootcache_changes *changes)
{
	if (changes)
		changed_paths_free(&changes->answer);
	free(changes);
}

const char *rootcache_changes_token(const struct rootcache_changes *changes)
{
	return changes->answer.token;
}

bool rootcache_changes_complete(const struct rootcache_changes *changes)
{
	return changes->answer.complete;
}

size_t rootcache_changes_count(const struct rootcache_changes *changes)
{
	return changes->answer.count;
}

const struct rootcache_changed *rootcache_changes_at(const struct rootcache_changes *changes,
						     size_t index)
{
	return index < changes->answer.count ? &changes->answer.paths[index] : NULL;
}
