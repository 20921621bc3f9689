/* Starting, resting and stopping a background thread. */
#include "projection/worker.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/error.h"

void worker_start(struct worker *worker, void *(*run)(void *), void *context)
{
	worker->stopping = false;
	worker->wakeup = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (worker->wakeup < 0 || (errno = pthread_create(&worker->thread, NULL, run, context)))
		_exit(complain("cannot start a thread: %m"));
}

bool worker_rest(struct worker *worker, int fd, int milliseconds)
{
	struct pollfd waits[] = { { worker->wakeup, POLLIN, 0 }, { fd, POLLIN, 0 } };

	poll(waits, 2, milliseconds);
	return !worker->stopping;
}

void worker_stop(struct worker *worker)
{
	worker->stopping = true;
	eventfd_write(worker->wakeup, 1);
	pthread_join(worker->thread, NULL);
	close(worker->wakeup);
}
