/* Stopping on a signal, and noticing that the HTTP process has ended. */
#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/internal.h"

static void on_signal(void *context, uint32_t events __attribute__((unused)))
{
	struct daemon *daemon = context;
	struct signalfd_siginfo received;

	if (read(daemon->signals, &received, sizeof(received)) != sizeof(received))
		return;
	if (received.ssi_signo != SIGCHLD) {
		loop_stop(daemon->host.loop);
	} else if (daemon->web.pid && waitpid(daemon->web.pid, NULL, WNOHANG) > 0) {
		daemon->web.pid = 0;
		complain(
			"the HTTP process has ended; restart rootcache to serve the dashboard again");
	}
}

int signals_start(struct daemon *daemon, struct error *error)
{
	daemon->signal_source =
		loop_add(daemon->host.loop, daemon->signals, EPOLLIN, on_signal, daemon);
	return daemon->signal_source ? 0 : fail(error, errno, "cannot set up the event loop: %m");
}
