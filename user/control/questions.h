/*
 * Calls into a file system whose server may never answer. Each is made on a thread, and whoever
 * needs it starts over when the answer has come, so the loop never waits:
 *
 *	questions_allow();
 *	... question_ask(), at any depth, changing nothing if it gives -EINPROGRESS ...
 *	if (questions_await(&asker))
 *		return;		(asker.again() does all this once more)
 *
 * Answers last only while somebody awaits more of them, since one may keep a file system mounted.
 * Before the server listens, there is nobody to hold up, and question_ask() just waits.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

struct question {
	/* On the thread. Returns a number that is not negative, or -errno. */
	int64_t (*call)(const struct question *question);
	/* For such a number that nobody has taken; may be NULL. */
	void (*undo)(const struct question *question, int64_t answer);
	/* Makes the caller's copy of one. If NULL, one that can be undone goes to its first taker.
	 */
	int64_t (*copy)(int64_t answer);
	int directory;
	uint32_t device;
	/* With `call`, these three tell one question from another. */
	uint64_t subject;
	const char *name; /* may be NULL */
	int number;
};

struct asker {
	void (*again)(void *context);
	void *context;
	bool is_waiting;
	LIST_ENTRY(asker) link;
};

/*
 * The answer; -EINPROGRESS; or -EAGAIN if the server has been silent for half a second, or there is
 * no answer at hand and questions are not allowed.
 */
int64_t question_ask(const struct question *question);
/* So that the answer is at hand later on, when it is too late to start over. Always allowed. */
void question_prepare(const struct question *question);

void questions_allow(void);
/* Allows no more. Returns whether any that was asked is still open. */
bool questions_close(void);
/* The same, and if so has the asker called. The server does this after each request. */
bool questions_await(struct asker *asker);
/* Before an asker is freed. */
void questions_cancel(struct asker *asker);
