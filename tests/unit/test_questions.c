/* Calls that block, made for a loop that does not. A pipe stands in for the server. */
#include "unit.h"

#include <errno.h>
#include <fcntl.h>

#include "base/alloc.h"
#include "control/internal.h"

enum {
	DEVICE = 7,
	OTHER_DEVICE = 8
};

static struct loop *loop;
static int server[2];
static _Atomic int calls, undone;

static int64_t read_server(const struct question *question)
{
	unsigned char byte;

	calls++;
	return read(question->directory, &byte, 1) == 1 ? byte : -EIO;
}

static int64_t answer_at_once(const struct question *question)
{
	calls++;
	return question->number;
}

static void undo(const struct question *question __attribute__((unused)), int64_t answer)
{
	undone += (int)answer;
}

static int64_t copy(int64_t answer)
{
	return answer;
}

static int64_t ask(int64_t (*call)(const struct question *), uint32_t device, int number)
{
	return question_ask(
		&(struct question){ call, undo, copy, server[0], device, .number = number });
}

/* Work that starts over until it has its result. */
struct work {
	struct asker asker;
	int64_t (*attempt)(void);
	int64_t result;
};

static void try_work(void *context)
{
	struct work *work = context;

	questions_allow();
	work->result = work->attempt();
	if (!questions_await(&work->asker))
		loop_stop(loop);
}

static int64_t finish(int64_t (*attempt)(void))
{
	struct work work = { { .again = try_work, .context = &work }, .attempt = attempt };

	questions_allow();
	assert_int_equal(attempt(), -EINPROGRESS);
	assert_true(questions_await(&work.asker));
	assert_int_equal(loop_run(loop), 0);
	return work.result;
}

static int64_t ask_one_after_another(void)
{
	int64_t answer = 0;

	for (int step = 0; step < 3 && answer >= 0; step++)
		answer = ask(answer_at_once, OTHER_DEVICE, (int)answer + 1);
	return answer;
}

TEST(answers_last_until_their_asker_is_done_and_no_longer)
{
	assert_int_equal(finish(ask_one_after_another), 3);
	assert_int_equal(calls, 3);
	assert_int_equal(undone, 1 + 2 + 3);
	assert_int_equal(ask(answer_at_once, OTHER_DEVICE, 1), -EAGAIN);
}

static int64_t ask_the_server(void)
{
	return ask(read_server, DEVICE, 0);
}

static void stop_once_undone(void *context __attribute__((unused)),
			     uint32_t events __attribute__((unused)))
{
	if (undone == 100)
		loop_stop(loop);
}

TEST(a_silent_server_is_given_up_on_and_holds_up_no_other)
{
	struct loop_source *timer = loop_add_timer(loop, stop_once_undone, NULL);

	assert_int_equal(finish(ask_the_server), -EAGAIN);
	questions_allow();
	assert_int_equal(ask(answer_at_once, DEVICE, 1), -EAGAIN);
	assert_false(questions_close());
	assert_int_equal(calls, 1);
	assert_int_equal(finish(ask_one_after_another), 3);

	undone = 0;
	assert_int_equal(write(server[1], &(char){ 100 }, 1), 1);
	loop_set_timer(timer, 1, 1);
	assert_int_equal(loop_run(loop), 0);
	loop_remove(timer);
}

static int set_up(void **state __attribute__((unused)))
{
	calls = undone = 0;
	loop = loop_new();
	return pipe2(server, O_CLOEXEC) || questions_start(loop);
}

static int tear_down(void **state __attribute__((unused)))
{
	questions_stop();
	loop_free(loop);
	return close(server[0]) || close(server[1]);
}

#define WITH_LOOP(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		WITH_LOOP(answers_last_until_their_asker_is_done_and_no_longer),
		WITH_LOOP(a_silent_server_is_given_up_on_and_holds_up_no_other),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
