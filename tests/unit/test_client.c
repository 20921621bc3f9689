/* How long a client waits for a slow reply, against a stand-in for the daemon. */
#include "unit.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/home.h"
#include "base/path.h"
#include "client/client.h"

enum {
	NEVER = 1000,
	SHORT_MS = 20
};

static void answer(int connection)
{
	char request[256];

	if (read(connection, request, sizeof(request)) <= 0 || write(connection, "{}\n", 3) != 3)
		_exit(1);
}

/* Holds the first request back until that many others have come, which it may turn away. */
static _Noreturn void serve(int listener, int others, bool answers_others)
{
	int first = accept(listener, NULL, NULL);

	for (int i = 1;; i++) {
		AUTO_CLOSE int other = accept(listener, NULL, NULL);

		if (i == others)
			answer(first);
		if (answers_others)
			answer(other);
	}
}

static int call(int others, bool answers_others, bool is_limited)
{
	char home[] = "/tmp/rootcache-client.XXXXXX";
	AUTO_CLOSE int directory = open(mkdtemp(home), O_PATH | O_DIRECTORY);
	AUTO_CLOSE int listener = socket(AF_UNIX, SOCK_STREAM, 0);
	struct sockaddr_un address = path_socket_address(directory, HOME_SOCKET_NAME);
	AUTO_CLIENT struct rootcache *client = NULL;
	pid_t daemon;
	int result;

	assert_int_equal(bind(listener, (struct sockaddr *)&address, sizeof(address)), 0);
	assert_int_equal(listen(listener, 4), 0);
	assert_int_equal(rootcache_connect(home, &client), 0);
	daemon = fork();
	assert_true(daemon >= 0);
	if (!daemon)
		serve(listener, others, answers_others);
	client->timeout_ms = SHORT_MS;
	if (is_limited)
		client_limit_wait(client, SHORT_MS);
	result = client_call(client, client_request("slow"), NULL, 0, NULL);
	kill(daemon, SIGKILL);
	waitpid(daemon, NULL, 0);
	unlinkat(directory, HOME_SOCKET_NAME, 0);
	rmdir(home);
	return result;
}

TEST(a_slow_reply_is_awaited_while_others_are_answered_but_not_for_ever)
{
	assert_int_equal(call(3, true, false), 0);
	assert_int_equal(call(NEVER, true, false), -ETIMEDOUT);
}

TEST(it_is_not_awaited_if_nobody_is_answered_or_the_caller_is_in_a_hurry)
{
	assert_int_equal(call(3, false, false), -ETIMEDOUT);
	assert_int_equal(call(1, true, true), -ETIMEDOUT);
}

TEST(a_request_that_cannot_be_sent_times_out_too)
{
	int ends[2];

	assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);

	AUTO_CLIENT struct rootcache *client = client_from_socket(ends[0]);

	while (write(ends[0], " ", 1) == 1)
		;
	assert_int_equal(client_call(client, client_request("status"), NULL, 0, NULL), -ETIMEDOUT);
	close(ends[1]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(
			a_slow_reply_is_awaited_while_others_are_answered_but_not_for_ever),
		cmocka_unit_test(
			it_is_not_awaited_if_nobody_is_answered_or_the_caller_is_in_a_hurry),
		cmocka_unit_test(a_request_that_cannot_be_sent_times_out_too),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
