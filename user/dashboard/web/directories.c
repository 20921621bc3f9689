/* Queueing the page's questions about directories, and pacing them. */
#include "dashboard/web/directories.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"

#define POLL_NS (50 * NS_PER_MS)
#define LEAST_REST_NS (200 * NS_PER_MS)
/* An answer is reused for this long, and a question that nobody repeats is dropped after it. */
#define KEPT_NS (5 * NS_PER_SECOND)
/* So each source takes under a twentieth of a CPU, however many ask. */
#define REST_PER_COST 20

enum {
	HTTP_OK = 200,
	HTTP_ACCEPTED = 202,
	HTTP_BAD_REQUEST = 400,
};

static bool take_number(struct http_request *request, const char *name, uint64_t *number)
{
	const char *argument = http_argument(request, name);

	return !argument || (parse_u64(argument, number) && *number <= INT64_MAX);
}

static bool read_question(struct http_request *request, struct directory_question *question)
{
	question->source = http_argument(request, "resident") ? FROM_RESIDENCY : FROM_RECORD;
	return take_number(request, "root", &question->root) && question->root &&
	       (question->source == FROM_RESIDENCY ||
		(take_number(request, "since", &question->since_ms) &&
		 take_number(request, "until", &question->until_ms) &&
		 take_number(request, "last", &question->last_ms) &&
		 (!question->until_ms || question->since_ms < question->until_ms)));
}

/* Its place in the queue, old or new. NULL if that is full. */
static struct directory_question *enter(struct directories *directories,
					const struct directory_question *asked)
{
	struct directory_question *vacant = NULL;

	for (size_t i = 0; i < DIRECTORY_QUESTIONS; i++) {
		struct directory_question *known = &directories->questions[i];

		if (!known->asked_ns)
			vacant = known;
		else if (known->source == asked->source && known->root == asked->root &&
			 known->since_ms == asked->since_ms && known->until_ms == asked->until_ms &&
			 known->last_ms == asked->last_ms)
			return known;
	}
	if (vacant)
		*vacant = *asked;
	return vacant;
}

void directories_reply(struct directories *directories, struct http_request *request)
{
	struct directory_question asked = { .asked_ns = monotonic_ns() }, *question;

	if (!read_question(request, &asked)) {
		http_reply_text(
			request, HTTP_BAD_REQUEST,
			"This takes root=HANDLE, and times in milliseconds, with since before until.\n");
		return;
	}
	question = enter(directories, &asked);
	if (question && question->answer.response) {
		http_reply(request, HTTP_OK, &question->answer);
		return;
	}
	if (question)
		question->expires_ns = asked.asked_ns + KEPT_NS;
	http_reply_text(request, HTTP_ACCEPTED, "It is not ready; ask again.\n");
}

static json_object *request_for(const struct directory_question *question)
{
	json_object *request =
		client_request(question->source == FROM_RECORD ? "record" : "resident-outline");
	const int64_t recently_ms = realtime_ns() / NS_PER_MS - (int64_t)question->last_ms;

	json_add_int(request, "root", (int64_t)question->root);
	json_add_int(request, "since_ms",
		     question->last_ms ? MAX(recently_ms, 0) : (int64_t)question->since_ms);
	json_add_int(request, "until_ms", (int64_t)question->until_ms ?: INT64_MAX);
	return request;
}

/* A refusal is an answer too: the page shows it in the picture's place. */
static void poll_daemon(struct directories *directories, struct rootcache *daemon)
{
	struct directory_question *question = directories->current;
	AUTO_JSON json_object *reply = NULL;
	const int result = client_call(daemon, request_for(question), NULL, 0, &reply);
	const int64_t now_ns = monotonic_ns();
	struct buffer text = { 0 };

	directories->next_poll_ns = now_ns + POLL_NS;
	if (result == -EINPROGRESS)
		return;
	if (result) {
		reply = must(json_object_new_object());
		json_add_name(reply, "refusal", rootcache_error(daemon));
		json_add_bool(reply, "is_off", result == -EACCES);
	}
	buffer_puts(&text, json_text(reply));
	question->answer = http_body_from_buffer("application/json", &text);
	question->expires_ns = now_ns + KEPT_NS;
	directories->rested_ns[question->source] =
		now_ns + MAX(LEAST_REST_NS, REST_PER_COST * json_get_int(reply, "spent_ns", 0));
	directories->current = NULL;
}

static void drop_expired(struct directories *directories, int64_t now_ns)
{
	for (size_t i = 0; i < DIRECTORY_QUESTIONS; i++) {
		struct directory_question *question = &directories->questions[i];

		if (question != directories->current && question->expires_ns <= now_ns) {
			http_body_release(&question->answer);
			question->asked_ns = 0;
		}
	}
}

/* The oldest whose source has rested. */
static struct directory_question *next_question(struct directories *directories, int64_t now_ns)
{
	struct directory_question *next = NULL;

	for (size_t i = 0; i < DIRECTORY_QUESTIONS; i++) {
		struct directory_question *question = &directories->questions[i];

		if (question->asked_ns && !question->answer.response &&
		    directories->rested_ns[question->source] <= now_ns &&
		    (!next || question->asked_ns < next->asked_ns))
			next = question;
	}
	return next;
}

int64_t directories_advance(struct directories *directories, struct rootcache *daemon)
{
	const int64_t now_ns = monotonic_ns();

	drop_expired(directories, now_ns);
	directories->current = directories->current ?: next_question(directories, now_ns);
	if (directories->current && now_ns >= directories->next_poll_ns)
		poll_daemon(directories, daemon);
	if (directories->current)
		return directories->next_poll_ns;
	for (size_t i = 0; i < DIRECTORY_QUESTIONS; i++)
		if (directories->questions[i].asked_ns)
			return now_ns + POLL_NS;
	return INT64_MAX;
}

void directories_free(struct directories *directories)
{
	for (size_t i = 0; i < DIRECTORY_QUESTIONS; i++)
		http_body_release(&directories->questions[i].answer);
}
