/* rootcache stop: ends the daemon, or unloads what a killed one left. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/clock.h"
#include "base/path.h"
#include "cli/commands.h"
#include "client/client.h"
#include "daemon/lock.h"
#include "kernel/kernel.h"
#include "trust/anchored_home.h"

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

/* What a killed daemon has left. */
static void remove_sockets(const char *runtime)
{
	AUTO_CLOSE int folder = path_open(AT_FDCWD, runtime, O_PATH);
	AUTO_CLOSE int admin =
		path_open(folder, HOME_ADMIN_FOLDER, O_PATH | O_DIRECTORY | O_NOFOLLOW);

	unlinkat(folder, HOME_SOCKET_NAME, 0);
	if (admin >= 0)
		unlinkat(admin, HOME_SOCKET_NAME, 0);
	unlinkat(folder, HOME_ADMIN_FOLDER, AT_REMOVEDIR);
}

/* Returns whether pins had to be removed, or -errno. */
static int stop(bool *was_running, struct error *error)
{
	AUTO_FREE char *runtime = home_anchor(HOME_RUNTIME, error);
	AUTO_CLOSE int lock = runtime ? end_daemon(runtime, was_running, error) : -error->code;
	AUTO_FREE char *pins = lock < 0 ? NULL : home_anchor(HOME_PINS, error);
	const int unloaded = pins ? kernel_unload(pins, error) : -error->code;

	if (unloaded > 0)
		remove_sockets(runtime);
	if (unloaded < 0)
		home_reveal(error);
	return unloaded;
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
	const int unloaded = is_there ? stop(&stopped, &error) : 0;

	if (unloaded < 0)
		return complain("%s", error.text);
	if (args.json)
		printf("{\"stopped\":%s}\n", stopped || unloaded ? "true" : "false");
	else if (!stopped)
		complain(
			unloaded
				? "the daemon was not running; what it had left attached is now removed"
				: "the daemon is not running, and nothing is attached");
	return EXIT_OK;
}
