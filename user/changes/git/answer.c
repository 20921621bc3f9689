/* Asking the daemon on git's behalf. Whenever it is in doubt, it has git look at everything. */
#include "changes/git/answer.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/mounts.h"
#include "base/path.h"
#include "changes/git/listing.h"
#include "rootcache/layout.h"

enum {
	PATIENCE_MS = 3000
};

bool answer_has_mounts(int directory)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };
	AUTO_FREE char *top = path_of_fd(directory);

	mounts_read(&mounts);
	for (size_t i = 0; top && i < mounts.count; i++) {
		const char *rest = path_below(top, mounts.entries[i].point);

		if (rest && *rest && !path_below(".git", rest))
			return true;
	}
	return !top;
}

int answer_connect(struct rootcache **client)
{
	const int result = rootcache_connect(NULL, client);

	client_limit_wait(*client, PATIENCE_MS);
	return result;
}

static bool ask_daemon(int directory, const char *since, struct changed_paths *changes)
{
	AUTO_CLIENT struct rootcache *client = NULL;

	return !answer_has_mounts(directory) && !answer_connect(&client) &&
	       !query_changes(client, directory, since, QUERY_LINK_SOURCES | QUERY_FEW, changes);
}

void answer_everything(struct buffer *out)
{
	static const char everything[] = NO_TOKEN "\0/";

	buffer_append(out, everything, sizeof(everything));
}

void answer_git(const char *since, uint64_t era, struct buffer *out)
{
	AUTO_CHANGED_PATHS struct changed_paths changes = { 0 };
	AUTO_CLOSE int directory = path_open(AT_FDCWD, ".", O_PATH);
	AUTO_BUFFER struct buffer paths = { 0 };
	AUTO_TOKEN_SUFFIX struct token_suffix last = { 0 };
	AUTO_TOKEN_SUFFIX struct token_suffix next = { 0 };
	struct stat status;

	if (directory < 0 || fstat(directory, &status) || !ask_daemon(directory, since, &changes)) {
		answer_everything(out);
		return;
	}
	next.directory = rootcache_mix(rootcache_mix(1, status.st_dev), status.st_ino) ^ era;
	if (!changes.complete || !token_suffix_parse(since, &last) ||
	    last.directory != next.directory || !listing_make(&changes, &last, &next, &paths)) {
		next.owes_survey = true;
		next.linked.length = paths.length = 0;
		buffer_append(&paths, "/", 2);
	}
	buffer_puts(out, changes.token);
	token_suffix_append(out, &next);
	buffer_append(out, "", 1);
	if (paths.length)
		buffer_append(out, paths.data, paths.length);
}
