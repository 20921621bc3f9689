/*
 * Usage: change-mirror SEED ROUNDS DAEMON_PID. Changes the working directory at random, and keeps
 * two copies of it: one from the journal alone, one from the stream alone. Both must equal the tree
 * after each round, and each event must fit the copy as it then is. In every other round the daemon
 * is stopped, so that it reads events whose directories have long since moved or gone. Prints
 * "EVENTS events, N incomplete, N overflows".
 */
#include <signal.h>

#include "change-steps.h"
#include "changes/client/query.h"
#include "changes/client/stream.h"

#include "base/path.h"

enum {
	MOST_STEPS = 40
};

struct entry {
	char *path;
	mode_t mode;
	uint64_t content;
	bool is_stale;	 /* to be read again at the end of the round */
	bool is_unknown; /* and so is everything below it */
};

struct copy {
	struct entry *entries;
	size_t count;
};

static struct entry *find(const struct copy *copy, const char *path)
{
	for (size_t i = 0; i < copy->count; i++)
		if (!strcmp(copy->entries[i].path, path))
			return &copy->entries[i];
	return NULL;
}

static struct entry *add(struct copy *copy, const char *path)
{
	copy->entries = xreallocarray(copy->entries, copy->count + 1, sizeof(*copy->entries));
	copy->entries[copy->count] = (struct entry){ .path = xstrdup(path) };
	return &copy->entries[copy->count++];
}

/* "" is the whole tree. */
static void erase(struct copy *copy, const char *path, bool with_tree)
{
	for (size_t i = copy->count; i--;) {
		const char *rest = *path ? path_below(path, copy->entries[i].path) : "";

		if (!rest || (*rest && !with_tree))
			continue;
		free(copy->entries[i].path);
		copy->entries[i] = copy->entries[--copy->count];
	}
}

static struct copy *filled;

static int read_entry(const char *path, const struct stat *status, int kind __attribute__((unused)),
		      struct FTW *where __attribute__((unused)))
{
	AUTO_CLOSE int fd = S_ISREG(status->st_mode) ? TRY(open(path, O_RDONLY)) : -1;
	struct entry *entry;
	char bytes[4096];

	if (!strcmp(path, "."))
		return 0;
	entry = add(filled, path + (strncmp(path, "./", 2) ? 0 : 2));
	entry->mode = status->st_mode;
	for (ssize_t i = fd < 0 ? 0 : TRY(read(fd, bytes, sizeof(bytes))); i--;)
		entry->content = entry->content * 131 + bytes[i];
	return 0;
}

static void fetch(struct copy *copy, const char *path, bool with_tree)
{
	struct stat status;

	erase(copy, path, with_tree);
	filled = copy;
	if (with_tree)
		nftw(*path ? path : ".", read_entry, 16, FTW_PHYS);
	else if (!lstat(path, &status))
		read_entry(path, &status, 0, NULL);
}

static void compare(const struct copy *copy, const struct copy *tree, const char *name)
{
	for (size_t i = 0; i < tree->count; i++) {
		const struct entry *real = &tree->entries[i];
		const struct entry *copied = find(copy, real->path);

		if (!copied || copied->mode != real->mode || copied->content != real->content)
			errx(1, "in the %s's copy, %s is %s", name, real->path,
			     copied ? "stale" : "missing");
	}
	for (size_t i = 0; i < copy->count; i++)
		if (!find(tree, copy->entries[i].path))
			errx(1, "the %s's copy still has %s", name, copy->entries[i].path);
}

/* Returns whether the answer was complete. */
static bool follow_journal(struct copy *copy, struct rootcache *client, char **token)
{
	AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };
	AUTO_CLOSE int top = TRY(open(".", O_PATH));

	ASK(client, query_changes(client, top, *token, 0, &answer));
	if (!answer.complete)
		fetch(copy, "", true);
	for (size_t i = 0; i < answer.count; i++)
		fetch(copy, answer.paths[i].path, answer.paths[i].is_tree);
	free(*token);
	*token = xstrdup(answer.token);
	return answer.complete;
}

static bool is_in_unknown(const struct copy *copy, const char *path)
{
	for (size_t i = 0; i < copy->count; i++) {
		const char *rest = path_below(copy->entries[i].path, path);

		if (copy->entries[i].is_unknown && rest && *rest)
			return true;
	}
	return false;
}

static void expect(bool holds, const struct change *change)
{
	if (!holds)
		errx(1, "impossible at its point in the stream: %s %s %s",
		     change_type_names[change->type], change->from ? change->from : "",
		     change->path);
}

static bool has_parent(const struct copy *copy, const char *path)
{
	AUTO_FREE char *parent = xstrdup(path);
	char *slash = strrchr(parent, '/');

	if (slash)
		*slash = '\0';
	return !slash || find(copy, parent);
}

static void move(struct copy *copy, const char *from, const char *to)
{
	erase(copy, to, true);
	for (size_t i = 0; i < copy->count; i++) {
		AUTO_FREE char *old = copy->entries[i].path;
		const char *rest = path_below(from, old);

		copy->entries[i].path =
			rest ? xformat("%s%s%s", to, *rest ? "/" : "", rest) : xstrdup(old);
	}
}

static void add_unknown(struct copy *copy, const char *path)
{
	erase(copy, path, true);
	if (!is_in_unknown(copy, path))
		add(copy, path)->is_unknown = true;
}

static void replay_rename(struct copy *copy, const struct change *change)
{
	const bool has_source = !is_in_unknown(copy, change->from);

	expect(!has_source || find(copy, change->from), change);
	if (!has_source || is_in_unknown(copy, change->path)) {
		erase(copy, change->from, true);
		add_unknown(copy, change->path);
		if (change->is_exchange)
			add_unknown(copy, change->from);
		return;
	}
	expect(has_parent(copy, change->path), change);
	if (change->is_exchange)
		move(copy, change->path, "aside");
	move(copy, change->from, change->path);
	if (change->is_exchange)
		move(copy, "aside", change->from);
}

static void replay(struct copy *copy, const struct change *change)
{
	struct entry *entry = find(copy, change->path);

	if (change->type == CHANGE_RENAME) {
		replay_rename(copy, change);
		return;
	}
	if (is_in_unknown(copy, change->path))
		return;
	expect(has_parent(copy, change->path), change);
	if (change->type == CHANGE_MOVED_IN) {
		add_unknown(copy, change->path);
	} else if (change->type == CHANGE_CREATE) {
		expect(!entry, change);
		add(copy, change->path)->is_stale = true;
	} else if (change->type == CHANGE_DELETE || change->type == CHANGE_MOVED_OUT) {
		expect(entry, change);
		erase(copy, change->path, true);
	} else {
		expect(entry, change);
		entry->is_stale = true;
	}
}

/* Returns whether it went without an overflow. */
static bool follow_stream(struct copy *copy, struct stream *stream, size_t *events)
{
	struct change change;
	bool is_whole = true;

	TRY(stream_sync(stream));
	for (;; ++*events) {
		if (stream_read(stream, 60000, &change))
			errx(2, "%s", stream_end_reason(stream));
		if (change.type == CHANGE_SYNCED)
			break;
		if (getenv("ROOTCACHE_TEST_TRACE"))
			warnx("%s %s %s%s", change_type_names[change.type],
			      change.from ? change.from : "", change.path,
			      change.is_exchange ? " exchange" : "");
		is_whole &= change.type != CHANGE_OVERFLOW;
		if (is_whole)
			replay(copy, &change);
	}
	if (!is_whole)
		fetch(copy, "", true);
	for (size_t i = 0; i < copy->count; i++) {
		AUTO_FREE char *path = xstrdup(copy->entries[i].path);

		if (!copy->entries[i].is_stale && !copy->entries[i].is_unknown)
			continue;
		fetch(copy, path, copy->entries[i].is_unknown);
		i = -1;
	}
	return is_whole;
}

int main(int argc, char **argv)
{
	static struct copy by_journal, by_stream, tree;
	size_t events = 0, incomplete = 0, overflows = 0;
	AUTO_CLIENT struct rootcache *client = tool_connect();
	AUTO_CLOSE int top = TRY(open(".", O_PATH));
	AUTO_FREE char *token = NULL;
	struct stream *stream;
	struct error error;

	if (argc != 4)
		errx(2, "usage: change-mirror SEED ROUNDS DAEMON_PID");

	uint64_t seed = tool_number(argv[1]);
	const pid_t daemon = (pid_t)tool_number(argv[3]);

	if (stream_open(top, &stream, &error))
		errx(2, "%s", error.text);
	follow_journal(&by_journal, client, &token);
	fetch(&by_stream, "", true);
	for (uint64_t round = tool_number(argv[2]); round; round--) {
		if (round % 2)
			TRY(kill(daemon, SIGSTOP));
		for (unsigned int steps = 1 + tool_random(&seed, MOST_STEPS); steps; steps--)
			change_step(&seed);
		TRY(kill(daemon, SIGCONT));
		incomplete += !follow_journal(&by_journal, client, &token);
		overflows += !follow_stream(&by_stream, stream, &events);
		fetch(&tree, "", true);
		compare(&by_journal, &tree, "journal");
		compare(&by_stream, &tree, "stream");
	}
	stream_close(stream);
	printf("%zu events, %zu incomplete, %zu overflows\n", events, incomplete, overflows);
	return 0;
}
