/* A request may wait on the kernel, which may wait on another: there must always be a thread. */
#include "projection/mount/servers.h"

#include <sys/sysinfo.h>

#include "base/alloc.h"
#include "projection/fuse/requests.h"
#include "projection/io.h"
#include "projection/locks.h"

#define MAX_IDLE_THREADS 16
#define SIGNAL_WAKE SIGUSR2

struct server {
	pthread_t thread;
	LIST_ENTRY(server) link;
};

static void *run(void *context);

/* With the lock held. If it fails, requests wait for a thread that is busy now. */
static void add_thread(struct servers *servers)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, run, servers))
		return;
	pthread_detach(thread);
	servers->count++;
	servers->idle++;
}

static int receive(struct servers *servers, struct fuse_buf *message)
{
	struct server server = { .thread = pthread_self() };
	int result;

	pthread_mutex_lock(&servers->lock);
	LIST_INSERT_HEAD(&servers->reading, &server, link);
	pthread_mutex_unlock(&servers->lock);
	do
		result = fuse_session_receive_buf(servers->projection->session, message);
	while (result == -EINTR || result == -EAGAIN);

	HOLD(&servers->lock);
	LIST_REMOVE(&server, link);
	if (!--servers->idle && result > 0)
		add_thread(servers);
	return result;
}

static bool is_needed(struct servers *servers)
{
	HOLD(&servers->lock);
	if (servers->idle >= servers->most_idle)
		return false;
	servers->idle++;
	return true;
}

static void *run(void *context)
{
	struct servers *servers = context;
	struct fuse_buf message = {};
	int result;

	while ((result = receive(servers, &message)) > 0) {
		requests_serve(servers->projection, &message);
		if (!is_needed(servers))
			break;
	}
	if (result <= 0)
		kill(getpid(), SIGNAL_DISCONNECTED);
	free(message.mem);

	HOLD(&servers->lock);
	servers->count--;
	return NULL;
}

static void do_nothing(int number)
{
	(void)number;
}

void servers_start(struct servers *servers, struct projection *projection)
{
	struct sigaction wake = { .sa_handler = do_nothing };

	*servers = (struct servers){
		.projection = projection,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		/* Idle threads take turns, so each spare one makes every request run colder. */
		.most_idle = smaller(get_nprocs() + 1, MAX_IDLE_THREADS),
	};
	sigaction(SIGNAL_WAKE, &wake, NULL);

	HOLD(&servers->lock);
	add_thread(servers);
	if (!servers->count)
		_exit(complain("cannot start a thread to serve the mount"));
}

/* False once no thread is left. */
static bool wake_readers(struct servers *servers)
{
	struct server *server;

	HOLD(&servers->lock);
	LIST_FOREACH(server, &servers->reading, link)
		pthread_kill(server->thread, SIGNAL_WAKE);
	return servers->count;
}

void servers_stop(struct servers *servers)
{
	fuse_session_exit(servers->projection->session);
	while (wake_readers(servers))
		usleep(1000);
}
