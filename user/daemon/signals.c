/* Stopping or reloading on a signal. */
#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/internal.h"

static void on_signal(void *context, uint32_t events __attribute__((unused)))
{
	struct daemon *daemon = context;
	struct signalfd_siginfo received;

	if (read(daemon->signals, &received, sizeof(received)) != sizeof(received))
		return;
	if (received.ssi_signo == SIGHUP && daemon->options->config_path)
		reload_unasked(daemon);
	else
		loop_stop(daemon->host.loop);
}

int signals_start(struct daemon *daemon, struct error *error)
{
	daemon->signal_source =
		loop_add(daemon->host.loop, daemon->signals, EPOLLIN, on_signal, daemon);
	return daemon->signal_source ? 0 : fail(error, errno, "cannot set up the event loop: %m");
}
