#include "projection/worker.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/error.h"

void ticker_start(struct ticker *ticker, void *(*run)(void *), void *context)
{
	ticker->stopping = false;
	ticker->wakeup = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (ticker->wakeup < 0 || (errno = pthread_create(&ticker->thread, NULL, run, context)))
		_exit(complain("cannot start a thread: %m"));
}

bool ticker_rest(struct ticker *ticker, int fd, int milliseconds)
{
	struct pollfd waits[] = { { ticker->wakeup, POLLIN, 0 }, { fd, POLLIN, 0 } };

	poll(waits, 2, milliseconds);
	return !ticker->stopping;
}

void ticker_stop(struct ticker *ticker)
{
	ticker->stopping = true;
	eventfd_write(ticker->wakeup, 1);
	pthread_join(ticker->thread, NULL);
	close(ticker->wakeup);
}
