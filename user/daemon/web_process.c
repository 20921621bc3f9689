/* Starting and ending the HTTP process. */
#include "daemon/web_process.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "client/client.h"
#include "daemon/privilege.h"
#include "dashboard/web/web.h"

enum {
	CHILD_LISTENER = 3,
	CHILD_SOCKET = 4,
	SPARE_DESCRIPTORS = 10,
	EXIT_PATIENCE_MS = 3000
};

int web_process_main(int argc)
{
	const bool is_awaited = argc == 1;
	struct error error = { 0 };
	int result;

	prctl(PR_SET_NAME, WEB_PROCESS_NAME);
	result = web_load(&error) ?: privilege_drop_all(&error);
	/* The port must be free by the time a killed daemon is started again. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (result && !is_awaited)
		complain("%s", error.text);
	if ((is_awaited && write(CHILD_SOCKET, &error, sizeof(error)) < 0) || result)
		return EXIT_ERROR;

	AUTO_CLIENT struct rootcache *daemon = client_from_socket(CHILD_SOCKET);

	return web_serve(CHILD_LISTENER, daemon) ? EXIT_ERROR : EXIT_OK;
}

/* By exec, so that it knows nothing of what the daemon's memory holds. */
static __attribute__((noreturn)) void become_web_server(int listener, int socket, bool is_awaited)
{
	listener = fcntl(listener, F_DUPFD, SPARE_DESCRIPTORS);
	socket = fcntl(socket, F_DUPFD, SPARE_DESCRIPTORS);
	if (dup2(listener, CHILD_LISTENER) < 0 || dup2(socket, CHILD_SOCKET) < 0 || chdir("/"))
		_exit(EXIT_ERROR);
	closefrom(CHILD_SOCKET + 1);
	execl("/proc/self/exe", WEB_PROCESS_NAME, is_awaited ? NULL : "again", NULL);
	_exit(EXIT_ERROR);
}

static int spawn(struct web_process *web, bool is_awaited)
{
	int pair[2];
	pid_t pid;

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair))
		return -errno;
	pid = fork();
	if (!pid)
		become_web_server(web->listener, pair[1], is_awaited);
	close(pair[1]);
	if (pid < 0) {
		close(pair[0]);
		return -ECHILD;
	}
	web->pid = pid;
	web->socket = pair[0];
	return 0;
}

static char *url_of(int listener)
{
	struct sockaddr_storage address = { 0 };
	socklen_t size = sizeof(address);
	char host[NI_MAXHOST], port[NI_MAXSERV];

	if (getsockname(listener, (struct sockaddr *)&address, &size) ||
	    getnameinfo((struct sockaddr *)&address, size, host, sizeof(host), port, sizeof(port),
			NI_NUMERICHOST | NI_NUMERICSERV))
		return NULL;
	return xformat(address.ss_family == AF_INET6 ? "http://[%s]:%s/" : "http://%s:%s/", host,
		       port);
}

int web_process_start(const char *address, struct web_process *web, struct error *error)
{
	web->listener = web_listen(address, error);
	if (web->listener < 0)
		return web->listener;
	web->url = url_of(web->listener);
	if (spawn(web, true) ||
	    recv(web->socket, error, sizeof(*error), MSG_WAITALL) != sizeof(*error))
		return fail(error, ECHILD,
			    "cannot start the HTTP process; is the machine out of memory?");
	return -error->code;
}

bool web_process_revive(struct web_process *web)
{
	int status;

	if (web->listener < 0 || (web->pid && waitpid(web->pid, &status, WNOHANG | WUNTRACED) <= 0))
		return false;
	if (web->pid && WIFSTOPPED(status)) {
		kill(web->pid, SIGKILL);
		return false;
	}
	if (web->pid && !(web->restarts & (web->restarts + 1)))
		complain("the HTTP process has ended; starting it again (%u times so far)",
			 web->restarts + 1);
	web->restarts += web->pid != 0;
	web->pid = 0;
	return !spawn(web, false);
}

void web_process_finish(struct web_process *web)
{
	close_indirect(&web->listener);
	close_indirect(&web->socket);
	for (int ms = 0; web->pid > 0 && ms < EXIT_PATIENCE_MS && !waitpid(web->pid, NULL, WNOHANG);
	     ms++)
		usleep(1000);
	free(web->url);
}
