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

static __attribute__((noreturn)) void become_web_server(int listener, int socket)
{
	struct rootcache *daemon;
	struct error error = { 0 };
	int result;

	listener = fcntl(listener, F_DUPFD, SPARE_DESCRIPTORS);
	socket = fcntl(socket, F_DUPFD, SPARE_DESCRIPTORS);
	if (dup2(listener, CHILD_LISTENER) < 0 || dup2(socket, CHILD_SOCKET) < 0 || chdir("/"))
		_exit(EXIT_ERROR);
	closefrom(CHILD_SOCKET + 1);
	prctl(PR_SET_NAME, "rootcache-web");
	result = web_load(&error) ?: privilege_drop_all(&error);
	/* The port must be free by the time a killed daemon is started again. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (write(CHILD_SOCKET, &error, sizeof(error)) < 0 || result)
		_exit(EXIT_ERROR);
	daemon = client_from_socket(CHILD_SOCKET);
	_exit(web_serve(CHILD_LISTENER, daemon) ? EXIT_ERROR : EXIT_OK);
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
	AUTO_CLOSE int listener = web_listen(address, error);
	int pair[2];

	if (listener < 0)
		return listener;
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair))
		return fail(error, errno, "cannot connect to the HTTP process: %m");
	web->pid = fork();
	if (!web->pid)
		become_web_server(listener, pair[1]);
	close(pair[1]);
	web->socket = pair[0];
	web->url = url_of(listener);
	if (web->pid < 0 || recv(web->socket, error, sizeof(*error), MSG_WAITALL) != sizeof(*error))
		return fail(error, ECHILD,
			    "cannot start the HTTP process; is the machine out of memory?");
	return -error->code;
}

void web_process_finish(struct web_process *web)
{
	close_indirect(&web->socket);
	for (int ms = 0; web->pid > 0 && ms < EXIT_PATIENCE_MS && !waitpid(web->pid, NULL, WNOHANG);
	     ms++)
		usleep(1000);
	free(web->url);
}
