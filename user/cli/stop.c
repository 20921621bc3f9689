/* rootcache stop: ends the daemon, or unloads what a killed one left. */
#include <errno.h>
#include <stdio.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/clock.h"
#include "base/home.h"
#include "cli/commands.h"
#include "client/client.h"
#include "daemon/lock.h"
#include "kernel/kernel.h"

#define STOP_PATIENCE_SECONDS 60

/* 1 if a daemon has agreed to stop, 0 if none listens, else -errno. */
static int ask_to_stop(struct error *error)
{
	AUTO_CLIENT struct rootcache *client = NULL;
	int result = rootcache_connect(NULL, &client)
			     ?: client_call(client, client_request("stop"), NULL, 0, NULL);

	if (result == -ECONNREFUSED || result == -ECONNRESET)
		return 0;
	*error = client->error;
	return result ?: 1;
}

/* Returns the lock, which keeps a new daemon from starting meanwhile. */
static int end_daemon(const char *runtime, bool *was_running, struct error *error)
{
	int64_t deadline = monotonic_ns() + STOP_PATIENCE_SECONDS * NS_PER_SECOND;

	/* One that is still starting holds the lock before it listens. */
	for (; monotonic_ns() < deadline; usleep(2000)) {
		int result = *was_running ? 0 : ask_to_stop(error);

		*was_running |= result > 0;
		if (result >= 0)
			result = kernel_check_privilege(error) ?: lock_take(runtime, error);
		if (result != -EWOULDBLOCK)
			return result;
	}
	return fail(
		error, ETIMEDOUT,
		"the daemon has not stopped after %d seconds; kill it, and run 'rootcache stop' again",
		STOP_PATIENCE_SECONDS);
}

int cmd_stop(int argc, char **argv)
{
	static const struct syntax syntax = {
		.summary =
			"Stop the daemon and detach everything, also what a killed daemon left attached. The roots are kept for the next start.",
		.takes_json = true,
	};
	struct args args = args_parse(&syntax, argc, argv, NULL);
	AUTO_FREE char *runtime = home_directory(NULL, HOME_RUNTIME);
	AUTO_FREE char *pins = home_directory(NULL, HOME_PINS);
	bool is_there = !access(runtime, F_OK) || kernel_is_pinned(pins);
	bool stopped = false;
	struct error error;
	AUTO_CLOSE int lock = is_there ? end_daemon(runtime, &stopped, &error) : -1;
	int unloaded = lock < 0 ? 0 : kernel_unload(pins, &error);

	if (is_there && (lock < 0 || unloaded < 0))
		return complain("%s", error.text);
	if (unloaded) {
		AUTO_FREE char *socket = xformat("%s/" HOME_SOCKET_NAME, runtime);

		unlink(socket);
	}
	if (args.json)
		printf("{\"stopped\":%s}\n", stopped || unloaded ? "true" : "false");
	else if (!stopped)
		complain(
			unloaded
				? "the daemon was not running; what it had left attached is now removed"
				: "the daemon is not running, and nothing is attached");
	return EXIT_OK;
}
