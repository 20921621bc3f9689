/* The requests "resident" and "resident-outline", and the surveys that answer them. */
#include <inttypes.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "control/questions.h"
#include "resident/service/internal.h"
#include "resident/service/outline.h"
#include "resident/survey.h"
#include "roots/ops.h"
#include "roots/shown.h"
#include "roots/sight.h"
#include "roots/visit.h"

/* Each remembers the inodes that it has met. */
#define SURVEYS_PER_USER 4

struct served_survey {
	struct residency *residency;
	struct peer *peer;
	const struct viewer *viewer;
	uint32_t root; /* that gives its user the right; 0 if it is the directory itself */
	uint64_t superblock;
	struct buffer roots;	 /* the inode addresses of those that root has there, rising */
	struct survey *survey;	 /* NULL once it has ended */
	struct outline *outline; /* if set, it takes the entries in the peer's place */
	int64_t spent_ns;
	TAILQ_ENTRY(served_survey) link;
};

static void stop_surveying(struct served_survey *served)
{
	if (!served->survey)
		return;
	TAILQ_REMOVE(&served->residency->surveys, served, link);
	residency_wake(served->residency);
	survey_free(served->survey);
	served->survey = NULL;
}

static void release(void *context)
{
	struct served_survey *served = context;

	stop_surveying(served);
	outline_free(served->outline);
	buffer_free(&served->roots);
	free(served);
}

static void on_drained(void *context)
{
	residency_wake(((struct served_survey *)context)->residency);
}

static const struct peer_hooks hooks = { .closed = release, .drained = on_drained };

static int compare_addresses(const void *one, const void *other)
{
	const uint64_t first = *(const uint64_t *)one, second = *(const uint64_t *)other;

	return (first > second) - (first < second);
}

static void list_roots(struct served_survey *served)
{
	const struct registry *registry = served->residency->host->registry;

	served->roots.length = 0;
	buffer_puts(&served->roots, "");
	for (size_t i = 0; i < registry_count(registry); i++) {
		const struct root *root = registry_at(registry, i);

		if (root->state == ROOT_ACTIVE && !root->user &&
		    root->identity.superblock == served->superblock)
			buffer_append(&served->roots, &root->identity.address, sizeof(uint64_t));
	}
	qsort(served->roots.data, served->roots.length / sizeof(uint64_t), sizeof(uint64_t),
	      compare_addresses);
}

static enum sight judge(void *context, uint64_t inode, struct access_list *list)
{
	const struct served_survey *served = context;

	if (bsearch(&inode, served->roots.data, served->roots.length / sizeof(inode), sizeof(inode),
		    compare_addresses))
		list->access.flags |= ACCESS_ROOT;
	return sight_of_list(served->viewer, list);
}

static bool is_still_permitted(const struct served_survey *served)
{
	struct registry *registry = served->residency->host->registry;
	struct root *root = registry_find(registry, served->root);

	return !root || registry_permits(registry, root, served->viewer->uid);
}

static void detach(struct served_survey *served)
{
	peer_attach(served->peer, NULL, NULL);
	release(served);
}

/* An outline stays until it is fetched. */
static void end(struct served_survey *served)
{
	if (served->outline)
		stop_surveying(served);
	else
		detach(served);
}

static void deliver(struct served_survey *served, const struct buffer *entries)
{
	if (served->outline)
		outline_take(served->outline, entries);
	else if (entries->length)
		peer_send(served->peer, entries->data, entries->length);
}

static void end_in_failure(struct served_survey *served, const char *reason)
{
	AUTO_BUFFER struct buffer entries = { 0 };

	survey_append_failure(reason, &entries);
	deliver(served, &entries);
	end(served);
}

static void take_slice(struct served_survey *served)
{
	const int64_t began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	AUTO_BUFFER struct buffer entries = { 0 };
	bool goes_on;

	if (!is_still_permitted(served)) {
		end_in_failure(served, "its root is no longer yours");
		return;
	}
	list_roots(served);
	goes_on = survey_take_slice(served->survey, served->residency->loader.scanner, &entries);
	deliver(served, &entries);
	served->spent_ns += clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns;
	if (!goes_on)
		end(served);
}

bool surveys_take_slice(struct residency *residency)
{
	const int64_t began_ns = monotonic_ns();
	struct served_survey *served;
	uid_t uid;

	TAILQ_FOREACH(served, &residency->surveys, link)
		if (!peer_backlog(served->peer) && !peer_is_resting(served->peer))
			break;
	if (!served)
		return false;
	uid = served->viewer->uid;
	TAILQ_REMOVE(&residency->surveys, served, link);
	TAILQ_INSERT_TAIL(&residency->surveys, served, link);
	take_slice(served);
	server_charge(residency->host->server, uid, monotonic_ns() - began_ns);
	return true;
}

bool surveys_are_resting(const struct residency *residency)
{
	const struct served_survey *served;

	TAILQ_FOREACH(served, &residency->surveys, link)
		if (!peer_backlog(served->peer))
			return true;
	return false;
}

void surveys_fail(struct residency *residency, const char *reason)
{
	for (struct served_survey *served = TAILQ_FIRST(&residency->surveys), *next; served;
	     served = next) {
		next = TAILQ_NEXT(served, link);
		end_in_failure(served, reason);
	}
}

static int check_limit(const struct residency *residency, struct request *request)
{
	const struct served_survey *served;
	int own = 0;

	TAILQ_FOREACH(served, &residency->surveys, link)
		own += served->viewer->uid == request->uid;
	return !request->uid || own < SURVEYS_PER_USER
		       ? 0
		       : fail(&request->error, EBUSY,
			      "you are running %d scans, which is a user's limit; wait for one",
			      own);
}

/* As for a profile, but that nothing has to be registered. */
static int check_right(const struct host *host, struct request *request,
		       const struct identity *directory, uint32_t *handle)
{
	const struct root *root = request->uid ? roots_root_of_request(host, request) : NULL;

	*handle = root ? root->handle : 0;
	return root || !request->uid || (host->user_roots && directory->owner == request->uid)
		       ? 0
		       : -request->error.code;
}

/* NULL with request->error set. */
static struct served_survey *begin(struct residency *residency, struct request *request,
				   const struct identity *directory, uint32_t root)
{
	struct served_survey *served = xcalloc(1, sizeof(*served));

	if (!peer_attach(request->peer, &hooks, served)) {
		free(served);
		error_describe(&request->error, EBUSY,
			       "this connection is taken by a stream; open another");
		return NULL;
	}
	*served = (struct served_survey){
		residency,
		request->peer,
		request->viewer,
		root,
		directory->superblock,
		.survey = survey_new(superblock_ref_of(directory), inode_ref_of(directory),
				     request->uid ? judge : NULL, served),
	};
	TAILQ_INSERT_TAIL(&residency->surveys, served, link);
	residency_wake(residency);
	return served;
}

/* The reply does not wait for the scanner, since the request holds the directory open. */
static int op_resident(void *context, struct request *request)
{
	struct residency *residency = context;
	struct identity directory;
	uint32_t root = 0;
	int result = visit_identify(residency->host, request, &directory);

	result = result ?: check_right(residency->host, request, &directory, &root);
	if (questions_close())
		return REQUEST_LATER;
	result = result ?: scan_check_filesystem(directory.magic, &request->error);
	result = result ?: check_limit(residency, request);
	if (result)
		return result;
	return begin(residency, request, &directory, root) ? 0 : -request->error.code;
}

static int send_outline(const struct served_survey *served, struct request *request)
{
	AUTO_BUFFER struct buffer reply = { 0 };
	const int64_t began_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	buffer_puts(&reply, "{");
	if (!shown_root(served->residency->host, request) ||
	    outline_append(served->outline, &reply, &request->error))
		return -request->error.code;
	buffer_printf(&reply, ",\"spent_ns\":%" PRId64 "}\n",
		      served->spent_ns + clock_ns(CLOCK_THREAD_CPUTIME_ID) - began_ns);
	peer_send(request->peer, reply.data, reply.length);
	return REQUEST_ANSWERED;
}

/* For the HTTP process, which asks again for as long as it gets EINPROGRESS. */
static int op_outline(void *context, struct request *request)
{
	struct residency *residency = context;
	struct served_survey *served = peer_attached(request->peer, &hooks);
	const struct root *root;
	int result;

	if (served && served->outline) {
		if (served->survey)
			return shown_not_yet(request);
		result = send_outline(served, request);
		detach(served);
		return result;
	}
	root = shown_root(residency->host, request);
	if (!root || scan_check_filesystem(root->identity.magic, &request->error))
		return -request->error.code;
	if (root->state != ROOT_ACTIVE)
		return fail(&request->error, ENOENT, "it is deleted or unmounted");
	served = begin(residency, request, &root->identity, root->handle);
	if (!served)
		return -request->error.code;
	served->outline = outline_new();
	return shown_not_yet(request);
}

const struct op resident_ops[] = {
	{ "resident", OP_USER, 1, op_resident },
	{ "resident-outline", OP_OBSERVER, 0, op_outline },
	{ 0 },
};
