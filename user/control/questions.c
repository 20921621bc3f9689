/* The questions that are open or answered. A thread is left behind if its server stays silent. */
#include "control/questions.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "control/internal.h"

#define OPEN INT64_MIN
#define GIVEN_UP (INT64_MIN + 1)

enum {
	PATIENCE_MS = 500,
	LOOK_MS = 50,
	STACK_SIZE = 128 * 1024,
	/* Of one asker, besides those that it prepares. Each takes a thread and a descriptor. */
	MOST_QUESTIONS = 64
};

struct entry {
	LIST_ENTRY(entry) link;
	struct question question; /* with its own descriptor and name */
	pthread_t thread;
	pid_t thread_id; /* 0 until it has begun */
	int64_t result;	 /* shared with the thread */
	int64_t answer;	 /* that, as of the last round of asking again */
	int64_t due_ns;
	bool has_thread;
	bool is_used;	 /* by whoever is asking now */
	bool is_awaited; /* along with another that is open */
};

static LIST_HEAD(, entry) entries;
static LIST_HEAD(askers, asker) askers;
static struct loop_source *timer, *answered;
/* Never closed, since a thread may outlive the server. */
static int answers = -1;
static struct {
	bool is_allowed;
	bool has_open;
	size_t count;
} asking;

static void *run(void *context)
{
	struct entry *entry = context;
	const struct question *question = &entry->question;
	int64_t answer, open = OPEN;

	__atomic_store_n(&entry->thread_id, gettid(), __ATOMIC_SEQ_CST);
	answer = question->call(question);
	close(question->directory);
	if (!__atomic_compare_exchange_n(&entry->result, &open, answer, false, __ATOMIC_SEQ_CST,
					 __ATOMIC_SEQ_CST)) {
		if (answer >= 0 && question->undo)
			question->undo(question, answer);
		__atomic_store_n(&entry->result, -EAGAIN, __ATOMIC_SEQ_CST);
	}
	eventfd_write(answers, 1);
	return NULL;
}

static int64_t result_of(const struct entry *entry)
{
	return __atomic_load_n(&entry->result, __ATOMIC_SEQ_CST);
}

static struct entry *begin(const struct question *question)
{
	struct entry *entry = xcalloc(1, sizeof(*entry));
	pthread_attr_t attributes;

	entry->question = *question;
	entry->question.directory = fcntl(question->directory, F_DUPFD_CLOEXEC, 0);
	entry->question.name = xstrdup(question->name ?: "");
	entry->result = entry->answer = OPEN;
	entry->due_ns = monotonic_ns() + PATIENCE_MS * NS_PER_MS;
	LIST_INSERT_HEAD(&entries, entry, link);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	entry->has_thread = entry->question.directory >= 0 &&
			    !pthread_create(&entry->thread, &attributes, run, entry);
	pthread_attr_destroy(&attributes);
	if (!entry->has_thread) {
		close_indirect(&entry->question.directory);
		entry->result = -EAGAIN;
		eventfd_write(answers, 1);
	}
	if (timer && !LIST_NEXT(entry, link))
		loop_set_timer(timer, LOOK_MS, LOOK_MS);
	return entry;
}

/* Its thread has nothing left to do that could take long. */
static void forget(struct entry *entry)
{
	if (entry->has_thread)
		pthread_join(entry->thread, NULL);
	LIST_REMOVE(entry, link);
	free((char *)entry->question.name);
	free(entry);
}

/* On a busy machine it may have waited for a CPU, and not for the server. */
static bool is_runnable(const struct entry *entry)
{
	const pid_t id = __atomic_load_n(&entry->thread_id, __ATOMIC_SEQ_CST);
	AUTO_FREE char *path = xformat("/proc/self/task/%d/stat", id);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	char text[128] = "";

	return !id || (fd >= 0 && read(fd, text, sizeof(text) - 1) > 0 && strstr(text, ") R "));
}

static bool give_up_if_overdue(struct entry *entry)
{
	int64_t open = OPEN;

	if (result_of(entry) != OPEN || monotonic_ns() < entry->due_ns)
		return false;
	if (!is_runnable(entry))
		return __atomic_compare_exchange_n(&entry->result, &open, GIVEN_UP, false,
						   __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
	entry->due_ns = monotonic_ns() + PATIENCE_MS * NS_PER_MS;
	return false;
}

static bool is_same(const struct question *one, const struct question *other)
{
	return one->call == other->call && one->subject == other->subject &&
	       one->number == other->number && !strcmp(one->name, other->name ?: "");
}

/* NULL if it is not to be asked. */
static struct entry *find_or_begin(const struct question *question, bool may_begin)
{
	struct entry *entry;

	LIST_FOREACH(entry, &entries, link) {
		if (is_same(&entry->question, question))
			break;
		may_begin &=
			entry->question.device != question->device || result_of(entry) != GIVEN_UP;
	}
	if (!entry && may_begin)
		entry = begin(question);
	if (entry && timer) {
		asking.count += !entry->is_used;
		entry->is_used = true;
	}
	return entry;
}

static void wait_for(struct entry *entry)
{
	while (result_of(entry) == OPEN && !give_up_if_overdue(entry)) {
		const int64_t due = monotonic_ns() + LOOK_MS * NS_PER_MS;
		const struct timespec deadline = { due / NS_PER_SECOND, due % NS_PER_SECOND };

		entry->has_thread =
			pthread_clockjoin_np(entry->thread, NULL, CLOCK_MONOTONIC, &deadline);
	}
	entry->answer = result_of(entry);
}

int64_t question_ask(const struct question *question)
{
	struct entry *entry = find_or_begin(
		question, !timer || (asking.is_allowed && asking.count < MOST_QUESTIONS));
	int64_t answer;

	if (entry && !timer)
		wait_for(entry);
	answer = entry ? entry->answer : GIVEN_UP;
	if (answer == GIVEN_UP || (answer == OPEN && !asking.is_allowed))
		return -EAGAIN;
	if (answer == OPEN) {
		asking.has_open = true;
		return -EINPROGRESS;
	}
	if (!timer || (answer >= 0 && question->undo && !question->copy))
		forget(entry);
	else if (answer >= 0 && question->copy)
		return question->copy(answer);
	return answer;
}

void question_prepare(const struct question *question)
{
	const struct entry *entry = timer ? find_or_begin(question, true) : NULL;

	asking.has_open |= entry && entry->answer == OPEN;
}

void questions_allow(void)
{
	asking.is_allowed = true;
}

bool questions_close(void)
{
	asking.is_allowed = false;
	return asking.has_open;
}

bool questions_await(struct asker *asker)
{
	const bool has_open = questions_close();
	struct entry *entry;

	LIST_FOREACH(entry, &entries, link) {
		entry->is_awaited |= entry->is_used && has_open;
		entry->is_used = false;
	}
	asking.has_open = false;
	asking.count = 0;
	if (has_open && !asker->is_waiting)
		LIST_INSERT_HEAD(&askers, asker, link);
	asker->is_waiting |= has_open;
	return has_open;
}

void questions_cancel(struct asker *asker)
{
	if (asker->is_waiting)
		LIST_REMOVE(asker, link);
	asker->is_waiting = false;
}

static void drop_answers(void)
{
	for (struct entry *entry = LIST_FIRST(&entries), *next; entry; entry = next) {
		const int64_t answer = entry->answer;

		next = LIST_NEXT(entry, link);
		if (entry->is_awaited || answer == OPEN || answer == GIVEN_UP)
			continue;
		if (answer >= 0 && entry->question.undo)
			entry->question.undo(&entry->question, answer);
		forget(entry);
	}
}

static void ask_again(void)
{
	struct askers due = LIST_HEAD_INITIALIZER(due);
	struct asker *asker;
	struct entry *entry;

	LIST_FOREACH(entry, &entries, link) {
		entry->answer = result_of(entry);
		entry->is_awaited = false;
	}
	/* Those who are put off again join the other list. */
	while ((asker = LIST_FIRST(&askers))) {
		LIST_REMOVE(asker, link);
		LIST_INSERT_HEAD(&due, asker, link);
	}
	while ((asker = LIST_FIRST(&due))) {
		questions_cancel(asker);
		asker->again(asker->context);
	}
	drop_answers();
}

static void on_answer(void *context __attribute__((unused)),
		      uint32_t events __attribute__((unused)))
{
	eventfd_t count;

	eventfd_read(answers, &count);
	ask_again();
}

static void on_look(void *context __attribute__((unused)), uint32_t events __attribute__((unused)))
{
	bool has_given_up = false;
	struct entry *entry;

	LIST_FOREACH(entry, &entries, link)
		has_given_up |= give_up_if_overdue(entry);
	if (has_given_up)
		ask_again();
	if (LIST_EMPTY(&entries))
		loop_set_timer(timer, 0, 0);
}

int questions_start(struct loop *loop)
{
	if (answers < 0)
		answers = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	answered = answers < 0 ? NULL : loop_add(loop, answers, EPOLLIN, on_answer, NULL);
	timer = answered ? loop_add_timer(loop, on_look, NULL) : NULL;
	if (!timer)
		return -errno;
	loop_set_timer(timer, LOOK_MS, LOOK_MS);
	return 0;
}

void questions_stop(void)
{
	loop_remove(answered);
	loop_remove(timer);
	answered = timer = NULL;
}
