/* The requests "watch", "sync" and "changes". */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/path.h"
#include "changes/hub/hub.h"
#include "changes/wire.h"
#include "roots/ops.h"
#include "roots/visit.h"

static void subscribe(struct reader *reader, struct request *request)
{
	struct stat pid_namespace;

	reader->has_subscribed = true;
	reader->wants_closes = json_get_bool(request->body, "closes");
	reader->wants_comms = json_get_bool(request->body, "comms");
	kernel_instance(reader->hub->host->kernel)->close_readers += reader->wants_closes;
	LIST_INSERT_HEAD(&reader->watch->readers, reader, in_watch);
	wire_announce(request->reply);
	json_add_int(request->reply, "pid", request->pid);
	if (has_blind_spot(reader->hub, request->fds[0]))
		json_add_text(
			request->reply, "warning",
			"an overlay has its upper layer here, and on this kernel only --backend vfs sees what is written through it");
	if (!stat("/proc/self/ns/pid", &pid_namespace))
		json_add_int(request->reply, "pid_namespace", (int64_t)pid_namespace.st_ino);
}

static int op_watch(void *context, struct request *request)
{
	struct hub *hub = context;
	struct reader *reader = reader_of(hub, request);
	struct visit visit;
	int result;

	if (!reader)
		return -request->error.code;
	kernel_instance(hub->host->kernel)->notes_access |= request->uid != 0;
	if (request_catch_up(request))
		return REQUEST_LATER;
	watches_catch_up(hub);
	changes_prepare_hold(request->fds[0]);
	result = roots_begin_visit(hub->host, request, changes_needs(hub->host, request->uid),
				   hub->host->default_counts, &visit);
	if (result)
		return result;
	reader->watch =
		watch_obtain(hub, request->fds[0], &visit.directory, visit.root, &request->error);
	if (!reader->watch) {
		registry_release(hub->host->registry, visit.holds_root ? visit.root : 0,
				 request->uid);
		return -request->error.code;
	}
	reader->held_root = visit.holds_root ? visit.root : 0;
	reader->watch->root = visit.root;
	subscribe(reader, request);
	return 0;
}

static int op_sync(void *context, struct request *request)
{
	struct reader *reader = reader_subscribed(request);

	if (!reader)
		return fail(&request->error, EPROTO, "'sync' is for a connection that watches");
	if (request_catch_up(request))
		return REQUEST_LATER;
	watches_catch_up(context);
	if (reader->watch)
		watch_review(context, reader->watch);
	if (reader->watch)
		reader_tell(reader, CHANGE_SYNCED, ".");
	return REQUEST_ANSWERED;
}

struct answer {
	struct reader *reader;
	const char *directory; /* within the root */
	bool wants_link_sources;
	size_t room;
	struct buffer frames;
};

static bool add_entry(struct answer *answer, const struct journal_entry *entry)
{
	const char *path =
		*answer->directory ? path_below(answer->directory, entry->path) : entry->path;

	/* Another directory had this path then, or none did. */
	if (entry->is_tree && path_below(entry->path, answer->directory))
		return false;
	if (!path || (entry->is_link_source && !answer->wants_link_sources))
		return true;
	/* To leave it out would be a wrong answer. */
	if (entry->is_foreign && answer->reader->uid)
		return false;
	wire_append(&answer->frames,
		    &(struct change){ .type = entry->keeps_name ? CHANGE_MODIFY : CHANGE_MOVED_IN,
				      .path = *path ? path : ".",
				      .is_directory = entry->is_tree });
	return answer->frames.length <= answer->room;
}

static bool add_to_answer(void *context, const struct journal_entry *entry)
{
	struct answer *answer = context;
	struct journal_entry cut_short = *entry;
	AUTO_FREE char *shown = NULL;

	if (!entry->hidden_bytes || !answer->reader->uid)
		return add_entry(answer, entry);
	cut_short.path = shown =
		must(strndup(entry->path, strlen(entry->path) - entry->hidden_bytes));
	cut_short.is_tree = true;
	cut_short.keeps_name = false;
	return *shown && add_entry(answer, &cut_short);
}

/* A journal is judged for one user: the first to ask, until the root's owner does. */
static bool is_judged_for(struct watch *watch, const struct root *root, const struct viewer *viewer)
{
	const uid_t before = watch->journal_viewer.uid;

	if (before && before != viewer->uid && root->identity.owner != viewer->uid)
		return false;
	if (before != viewer->uid)
		watch->judged_since = journal_token(watch->journal).position;
	watch->journal_viewer = *viewer;
	return true;
}

/* The reply is followed by one frame for each path, and by CHANGE_SYNCED. */
static int op_changes(void *context, struct request *request)
{
	struct hub *hub = context;
	struct answer answer = { .reader = reader_of(hub, request) };
	struct root *root = answer.reader ? roots_root_of_request(hub->host, request) : NULL;
	const char *since = json_get_text(request->body, "since");
	AUTO_FREE char *directory = NULL;
	AUTO_FREE char *line = NULL;
	struct identity identity;
	struct watch *watch;
	struct token token;
	bool complete, is_outside;
	int result;

	if (!root || visit_identify(hub->host, request, &identity))
		return -request->error.code;
	result = roots_require_hooks(hub->host, request, changes_needs(hub->host, request->uid));
	result = result ?: request_catch_up(request);
	if (result)
		return result;
	/* Before the barrier, so that a later move of the directory is in the journal. */
	directory = path_within_root(hub->host->kernel, &identity, root, &is_outside);
	kernel_instance(hub->host->kernel)->notes_access |= request->uid != 0;
	watches_catch_up(hub);
	watch = watch_obtain(hub, -1, &root->identity, root->handle, &request->error);
	if (!watch)
		return -request->error.code;
	watch->root = root->handle;
	if (!watch->journal)
		watch->journal = journal_new();

	answer.directory = directory;
	answer.wants_link_sources = json_get_bool(request->body, "links");
	answer.room = reader_room(answer.reader);
	complete = (!request->uid || is_judged_for(watch, root, request->viewer)) && directory &&
		   since && !has_blind_spot(hub, request->fds[0]) &&
		   token_parse(since, strlen(since), &token) &&
		   (!request->uid || token.position >= watch->judged_since) &&
		   journal_visit(watch->journal, token, add_to_answer, &answer);
	wire_announce(request->reply);
	json_add_text(request->reply, "token", token_format(journal_token(watch->journal)).text);
	json_add_bool(request->reply, "complete", complete);
	json_add_bool(request->reply, "temporary", !root->permanent);
	line = xformat("%s\n", json_text(request->reply));
	peer_send(request->peer, line, strlen(line));
	if (complete && answer.frames.length)
		peer_send(request->peer, answer.frames.data, answer.frames.length);
	buffer_free(&answer.frames);
	reader_tell(answer.reader, CHANGE_SYNCED, ".");
	return REQUEST_ANSWERED;
}

const struct op changes_ops[] = {
	{ "watch", OP_USER, 1, op_watch },
	{ "sync", OP_USER, 0, op_sync },
	{ "changes", OP_USER, 1, op_changes },
	{ 0 },
};
