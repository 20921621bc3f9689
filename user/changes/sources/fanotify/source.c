/* Which roots and watches each file system's mark serves, and the roots' counters. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "changes/sources/fanotify/internal.h"

/* Editing the mark opens the mount, which whoever ended a watch may be about to unmount. */
#define MARK_LINGERS_NS NS_PER_SECOND

_Static_assert(COUNTER_RENAMES == FAN_FIRST_COUNTER + 1 && COUNTER_UNLINKS == FAN_FIRST_COUNTER + 2,
	       "the three counters lie side by side");

static struct fan_filesystem *filesystem_of(const struct fan_source *fan,
					    const struct identity *identity)
{
	struct fan_filesystem *fs;

	LIST_FOREACH(fs, &fan->filesystems, link)
		if (fs->identity.superblock == identity->superblock &&
		    fs->identity.fingerprint == identity->fingerprint)
			return fs;
	return NULL;
}

static void free_if_unused(struct fan_filesystem *fs)
{
	if (!fs->roots && !fs->watches)
		fan_filesystem_free(fs);
}

static void drain(struct change_source *source)
{
	struct fan_source *fan = (struct fan_source *)source;
	struct fan_filesystem *fs;

	LIST_FOREACH(fs, &fan->filesystems, link)
		fan_replay(fs);
}

static void drain_watched(struct change_source *source)
{
	struct fan_filesystem *fs;

	LIST_FOREACH(fs, &((struct fan_source *)source)->filesystems, link)
		if (fs->watches)
			fan_replay_when_reached(fs);
}

static void catch_up(void *context)
{
	struct fan_source *fan = context;
	const struct request *request = server_current_request(fan->host->server);
	struct fan_filesystem *fs;
	struct identity identity;

	/* Only once, or a storm of later changes could put the request off for ever. */
	if (!request->is_caught_up)
		LIST_FOREACH(fs, &fan->filesystems, link)
			fan_replay_when_reached(fs);
	for (size_t i = 0; i < request->fd_count; i++)
		if (!kernel_identify(fan->host->kernel, request->fds[i], &identity))
			fan_filesystem_prepare_mark(fan, filesystem_of(fan, &identity), &identity);
}

static void tend_filesystem(void *context)
{
	struct fan_filesystem *fs = context;

	questions_allow();
	if (fan_replay_unasked(fs))
		pacer_serve_soon(fs->pacer);
	if (monotonic_ns() > fs->lingers_until_ns)
		fan_filesystem_fit_mark(fs, true);
	questions_await(&fs->asker);
}

static void tend(struct change_source *source)
{
	struct fan_filesystem *fs;

	LIST_FOREACH(fs, &((struct fan_source *)source)->filesystems, link)
		tend_filesystem(fs);
}

/* After its roots or watches have come to need more. */
static int widen_mark(struct fan_filesystem *fs)
{
	/* Directories have moved unseen since the last mark. */
	if (!fs->mask) {
		fan_replay(fs);
		fan_tree_forget(&fs->tree);
		memset(fs->vanished, 0, sizeof(fs->vanished));
	}
	return fan_filesystem_fit_mark(fs, false);
}

static int explain_refusal(int refusal, struct error *error)
{
	const char *cause =
		refusal == EXDEV
			? "fanotify takes no mark on a btrfs subvolume, and the daemon cannot mount the top level from its device"
		: refusal == EMFILE
			? "the daemon's descriptors or fs.fanotify.max_user_groups are used up"
		: refusal == ENOENT ? "it is not mounted where the daemon can see it"
		: refusal == EAGAIN ? "the way to it leads through a server that does not answer"
		: refusal == EPERM  ? "the daemon may not use fanotify"
				    : "it offers no fanotify mark with usable handles";

	return fail(
		error, EOPNOTSUPP,
		"the tracepoint backend cannot see changes on this file system: %s; %sstart rootcache with --backend vfs",
		cause,
		refusal == EXDEV ? "mount its top level too, then remove and add the root, or "
				 : "");
}

static int refusal_of(const struct fan_source *fan, const struct identity *directory)
{
	const struct registry *registry = fan->host->registry;

	for (size_t i = 0; i < registry_count(registry); i++) {
		const struct root *root = registry_at(registry, i);

		if (root->identity.superblock == directory->superblock && fan->roots[root->slot] &&
		    root->state == ROOT_ACTIVE)
			return fan->roots[root->slot]->refusal;
	}
	return 0;
}

static int follow(struct change_source *source, const struct identity *directory, uint32_t watch,
		  struct error *error)
{
	struct fan_source *fan = (struct fan_source *)source;
	struct fan_filesystem *fs = filesystem_of(fan, directory);
	int result;

	if (!fs)
		return explain_refusal(refusal_of(fan, directory), error);
	fs->watches++;
	result = widen_mark(fs);
	fs->watches--;
	if (result)
		return explain_refusal(-result, error);
	fan_replay(fs);
	/* Attributes have changed unseen since the last watch. */
	if (!fs->watches)
		fan_tree_forget_access(&fs->tree);
	fan_tree_node(&fs->tree, &directory->key)->watch = watch;
	fs->watches++;
	return 0;
}

static void unfollow(struct change_source *source, const struct identity *directory)
{
	struct fan_filesystem *fs = filesystem_of((struct fan_source *)source, directory);

	fan_tree_node(&fs->tree, &directory->key)->watch = 0;
	fs->tree.may_have_stray_names = true;
	fan_tree_end_round(&fs->tree);
	fs->watches--;
	fs->lingers_until_ns = monotonic_ns() + MARK_LINGERS_NS;
	free_if_unused(fs);
}

static void attach_root(struct fan_root *counted, struct fan_filesystem *fs,
			const struct rootcache_key *key)
{
	counted->refusal = 0;
	counted->fs = fs;
	counted->node = fan_tree_node(&fs->tree, key);
	counted->node->root = counted;
	fs->roots++;
}

static bool serve(void *context)
{
	struct fan_filesystem *fs = context;
	bool is_busy;

	questions_allow();
	is_busy = fan_replay_unasked(fs);
	questions_await(&fs->asker);
	return is_busy;
}

/* NULL with errno set. */
static struct fan_filesystem *begin_filesystem(struct fan_source *fan, const struct root *root,
					       int fd)
{
	struct fan_filesystem *fs = fan_filesystem_new(fan, root, fd);
	int refusal;

	if (!fs)
		return NULL;
	fs->asker = (struct asker){ .again = tend_filesystem, .context = fs };
	fs->pacer = pacer_new(fan->host->loop, fs->group, serve, fs);
	if (fs->pacer)
		return fs;
	refusal = errno;
	fan_filesystem_free(fs);
	errno = refusal;
	return NULL;
}

static void follow_options(struct fan_root *counted, const struct root *root)
{
	const bool needs_events = root->names || (root->counts & ROOTCACHE_COUNTS_IO);
	struct fan_filesystem *fs = counted->fs;

	/* What has happened so far is judged by the old ones. */
	if (fs)
		fan_replay(fs);
	counted->keeps_names = root->names;
	counted->is_counted = root->counts & ROOTCACHE_COUNTS_IO;
	if (!fs)
		return;
	fs->eager_roots += needs_events - counted->needs_events;
	counted->needs_events = needs_events;
	counted->refusal = needs_events ? -widen_mark(fs) : 0;
	if (!counted->refusal)
		return;
	fs->eager_roots--;
	counted->needs_events = false;
}

static void begin_root(struct fan_source *fan, const struct root *root, int fd)
{
	struct fan_filesystem *fs = filesystem_of(fan, &root->identity);
	struct fan_root *counted = xcalloc(1, sizeof(*counted));
	struct counters counters;

	free(fan->roots[root->slot]);
	fan->roots[root->slot] = counted;
	*counted = (struct fan_root){ .handle = root->handle, .slot = root->slot };
	kernel_root_counts(fan->host->kernel, root->slot, &counters);
	memcpy(counted->counts, &counters.of[FAN_FIRST_COUNTER], sizeof(counted->counts));
	/* What came before it is not its own. */
	if (fs)
		fan_replay(fs);
	else
		fs = begin_filesystem(fan, root, fd);
	if (fs)
		attach_root(counted, fs, &root->identity.key);
	else
		counted->refusal = errno;
	follow_options(counted, root);
}

static void end_root(struct fan_root *counted)
{
	struct fan_filesystem *fs = counted->fs;

	if (!fs)
		return;
	fan_replay(fs);
	counted->node->root = NULL;
	counted->node = NULL;
	counted->fs = NULL;
	fs->roots--;
	fs->eager_roots -= counted->needs_events;
	free_if_unused(fs);
}

void fan_source_root_changed(struct fan_source *fan, const struct root *root, enum root_event event,
			     int fd)
{
	struct fan_root **counted = &fan->roots[root->slot];

	fan->lent = fd;
	if (*counted &&
	    (event == ROOT_GAINED_NAMES || event == ROOT_LOST_NAMES || event == ROOT_RECOUNTED))
		follow_options(*counted, root);
	else if (*counted && event != ROOT_MOVED)
		end_root(*counted);
	if (event == ROOT_BEGAN)
		begin_root(fan, root, fd);
	if (event == ROOT_REMOVED) {
		free(*counted);
		*counted = NULL;
	}
	fan->lent = -1;
}

void fan_source_report(struct fan_source *fan, struct snapshot *snapshot, uid_t viewer)
{
	const struct counters *retired = &kernel_instance(fan->host->kernel)->retired;
	const struct registry *registry = fan->host->registry;
	uint64_t totals[FAN_COUNTERS] = { 0 };
	bool is_whole = snapshot->totals[ROOT_OPENS] != UNMEASURED;

	drain(&fan->source);
	snapshot->cache[CACHE_LOST_EVENTS] = (int64_t)kernel_lost_events(fan->host->kernel);
	for (size_t i = 0; i < registry_count(registry); i++) {
		const struct root *root = registry_at(registry, i);
		const struct fan_root *counted = fan->roots[root->slot];
		struct root_stats *stats =
			(struct root_stats *)snapshot_find_root(snapshot, root->handle);

		if (!counted || (viewer && root->identity.owner != viewer))
			continue;
		is_whole &= !counted->refusal || !counted->is_counted;
		for (size_t figure = 0; figure < FAN_COUNTERS && !counted->refusal; figure++) {
			totals[figure] += counted->counts[figure];
			if (stats && counted->is_counted && !root->counted_by)
				stats->figures[ROOT_CREATES + figure] =
					(int64_t)counted->counts[figure];
		}
	}
	for (size_t figure = 0; figure < FAN_COUNTERS && is_whole; figure++)
		snapshot->totals[ROOT_CREATES + figure] =
			(int64_t)(totals[figure] +
				  (viewer ? 0 : retired->of[FAN_FIRST_COUNTER + figure]));
}

int fan_source_check_root(const struct fan_source *fan, const struct root *root,
			  struct error *error)
{
	const struct fan_root *counted = fan->roots[root->slot];

	return counted && counted->refusal ? explain_refusal(counted->refusal, error) : 0;
}

bool fan_source_covers(const struct fan_source *fan, uint32_t handle)
{
	const struct root *root = registry_find(fan->host->registry, handle);

	return root && fan->roots[root->slot] && fan->roots[root->slot]->fs &&
	       fan->roots[root->slot]->needs_events;
}

void fan_source_listen(struct fan_source *fan,
		       void (*listener)(void *context, const struct name_change *change),
		       void *context)
{
	fan->names_listener = listener;
	fan->names_context = context;
}

static void free_source(struct change_source *source)
{
	struct fan_source *fan = (struct fan_source *)source;

	while (!LIST_EMPTY(&fan->filesystems))
		fan_filesystem_free(LIST_FIRST(&fan->filesystems));
	for (size_t slot = 0; slot < ARRAY_SIZE(fan->roots); slot++)
		free(fan->roots[slot]);
	free(fan);
}

struct fan_source *fan_source_new(const struct host *host, const struct sink *sink,
				  struct change_source **source)
{
	struct fan_source *fan = xcalloc(1, sizeof(*fan));

	fan->source = (struct change_source){
		.follow = follow,
		.unfollow = unfollow,
		.drain = drain,
		.free = free_source,
		.tend = tend,
		.drain_watched = drain_watched,
	};
	fan->lent = -1;
	server_set_catch_up(host->server, catch_up, fan);
	fan->host = host;
	fan->sink = *sink;
	/* Nothing counted while no daemon ran. */
	if (kernel_was_adopted(host->kernel))
		kernel_instance(host->kernel)->dropped_events++;
	*source = &fan->source;
	return fan;
}
