/*
 * The request "changes". The reply is followed by a frame for each path, and by CHANGE_SYNCED.
 *
 * A long answer comes in pages, each for a request of its own, so that it takes no more of the
 * loop's time or of memory than a short one. The request's "page" is empty for the first, and the
 * reply's "next_page" after that. A client that sends no "page" gets one or an incomplete answer.
 */
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/path.h"
#include "changes/hub/hub.h"
#include "changes/wire.h"
#include "roots/ops.h"
#include "roots/visit.h"

enum {
	PAGE_BYTES = 1 << 20
};

struct answer {
	struct reader *reader;
	const char *directory; /* within the root */
	bool wants_link_sources;
	size_t room;
	size_t page_bytes;
	struct buffer frames;
};

static enum journal_verdict add_entry(struct answer *answer, const struct journal_entry *entry)
{
	const char *path =
		*answer->directory ? path_below(answer->directory, entry->path) : entry->path;

	/* Another directory had this path then, or none did. */
	if (entry->is_tree && path_below(entry->path, answer->directory))
		return JOURNAL_GIVE_UP;
	if (!path || (entry->is_link_source && !answer->wants_link_sources))
		return JOURNAL_GO_ON;
	/* To leave it out would be a wrong answer. */
	if (entry->is_foreign && answer->reader->uid)
		return JOURNAL_GIVE_UP;
	wire_append(&answer->frames,
		    &(struct change){ .type = entry->keeps_name ? CHANGE_MODIFY : CHANGE_MOVED_IN,
				      .path = *path ? path : ".",
				      .is_directory = entry->is_tree });
	if (answer->frames.length > answer->room)
		return JOURNAL_GIVE_UP;
	return answer->frames.length < answer->page_bytes ? JOURNAL_GO_ON : JOURNAL_PAUSE;
}

static enum journal_verdict add_to_answer(void *context, const struct journal_entry *entry)
{
	struct answer *answer = context;
	struct journal_entry cut_short = *entry;
	AUTO_FREE char *shown = NULL;

	if (!entry->hidden_bytes || !answer->reader->uid)
		return add_entry(answer, entry);
	shown = must(strndup(entry->path, strlen(entry->path) - entry->hidden_bytes));
	cut_short.path = shown;
	cut_short.is_tree = true;
	cut_short.keeps_name = false;
	return *cut_short.path ? add_entry(answer, &cut_short) : JOURNAL_GIVE_UP;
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

/* It is that user's to pay for, until root asks too: no user's share may cut root's answers short.
 */
static bool open_journal(struct hub *hub, struct watch *watch, const struct root *root,
			 const struct request *request)
{
	if (!watch->journal)
		watch->journal = journal_new(&hub->journals, request->uid);
	if (request->uid && !is_judged_for(watch, root, request->viewer))
		return false;
	if (journal_payer(watch->journal))
		journal_set_payer(watch->journal, request->uid);
	return true;
}

/* Each page must be about the same path. The user may not be allowed to learn which that is. */
static uint32_t fingerprint(const struct hub *hub, const char *directory)
{
	uint64_t hash = hub->secret;

	for (; *directory; directory++)
		hash = rootcache_mix(hash, (unsigned char)*directory);
	return rootcache_mix(hash, hub->secret) >> 32;
}

static bool fill_page(const struct hub *hub, const struct watch *watch, struct request *request,
		      struct answer *answer)
{
	const char *since = json_get_text(request->body, "since");
	const char *page = json_get_text(request->body, "page");
	const uint64_t place = fingerprint(hub, answer->directory);
	const uint64_t asked = page && *page ? strtoull(page, NULL, 16) : place << 32;
	uint32_t cursor = (uint32_t)asked;
	AUTO_FREE char *next = NULL;
	struct token token;

	answer->wants_link_sources = json_get_bool(request->body, "links");
	answer->room = reader_room(answer->reader);
	answer->page_bytes = !page ? SIZE_MAX : MIN(PAGE_BYTES, answer->room / 2);
	if (!since || asked >> 32 != place || !token_parse(since, strlen(since), &token) ||
	    (request->uid && token.position < watch->judged_since) ||
	    !journal_visit(watch->journal, token, &cursor, add_to_answer, answer))
		return false;
	if (!cursor || !page)
		return !cursor;
	next = xformat("%" PRIx64, place << 32 | cursor);
	json_add_text(request->reply, "next_page", next);
	return true;
}

int op_changes(void *context, struct request *request)
{
	struct hub *hub = context;
	struct answer answer = { .reader = reader_of(hub, request) };
	struct root *root = answer.reader ? roots_root_of_request(hub->host, request) : NULL;
	AUTO_FREE char *directory = NULL;
	AUTO_FREE char *line = NULL;
	struct identity identity;
	struct watch *watch;
	bool complete, is_outside;
	int result;

	if (!root || visit_identify(hub->host, request, &identity))
		return -request->error.code;
	result = roots_require_hooks(hub->host, request, changes_needs(hub->host, request->uid));
	result = result ?: request_catch_up(request);
	if (result)
		return result;
	/* Before the barrier, so that a later move of the directory is in the journal. */
	answer.directory = directory =
		path_within_root(hub->host->kernel, &identity, root, &is_outside);
	watches_catch_up_for(hub, request->uid);
	watch = watch_obtain(hub, -1, &root->identity, root->handle, &request->error);
	if (!watch)
		return -request->error.code;
	watch->root = root->handle;
	complete = open_journal(hub, watch, root, request) && directory &&
		   !has_blind_spot(hub, request->fds[0]) && fill_page(hub, watch, request, &answer);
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
