/* The daemon's signal mask and log file, and its word to a service manager. */
#include "daemon/process.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/alloc.h"
#include "process/daemonize.h"
#include "trust/files.h"

int process_prepare(struct error *error)
{
	sigset_t signals;
	int fd;

	umask(022);
	raise_descriptor_limit();
	/* The short-lived threads that close descriptors must not each leave an arena behind. */
	mallopt(M_ARENA_MAX, 1);
	/* khugepaged would fill in again the parts of the heap that have been given back. */
	prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGHUP);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	fd = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
	return fd < 0 ? fail(error, errno, "cannot receive signals: %m") : fd;
}

int process_log_to_file(const char *runtime_directory, struct error *error)
{
	AUTO_FREE char *path = xformat("%s/daemon.log", runtime_directory);
	AUTO_CLOSE int log = open(
		path, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
	int result = log < 0			 ? -errno
		     : !trusted_is_own_file(log) ? -EPERM
						 : daemonize_redirect(log, log);

	return result ? fail(error, -result, "cannot log to %s: %m", path) : 0;
}

void process_notify(const char *news)
{
	const char *path = getenv("NOTIFY_SOCKET");
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	size_t length = path ? strlen(path) : 0;

	if (!length || length >= sizeof(address.sun_path))
		return;
	memcpy(address.sun_path, path, length + 1);
	if (address.sun_path[0] == '@')
		address.sun_path[0] = '\0';

	AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	sendto(fd, news, strlen(news), MSG_NOSIGNAL, (struct sockaddr *)&address,
	       offsetof(struct sockaddr_un, sun_path) + length);
}
