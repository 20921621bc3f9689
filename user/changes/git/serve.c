/*
 * Taking git's socket, and handing back to the hook. git would wait for ever on a server that is
 * stopped, so a second process answers, in a session of its own which Ctrl-Z does not reach. Each
 * minds the other: the first replaces a responder that has fallen silent, and the responder
 * withdraws if the first is killed.
 */
#include "changes/git/serve.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/error.h"
#include "base/path.h"
#include "changes/git/packets.h"
#include "changes/git/responder.h"
#include "changes/git/socket_setting.h"

#define SOCKET_NAME "fsmonitor--daemon.ipc"

enum {
	REVIEW_MS = 1000,
	MOST_UNANSWERED_PINGS = 2,
	ANSWER_SECONDS = 8, /* enough to replace a responder, and for that to wait for the daemon */
	PARTING_MS = 10000
};

struct server {
	struct repository repository;
	struct socket_setting setting;
	int git_directory; /* locked for as long as either process lives */
	int listener;
	ino_t socket_inode;
	pid_t responder;
	int channel; /* to that */
};

static int open_git_directory(const struct repository *repository)
{
	AUTO_FREE char *path = GIT_LINE(repository, "rev-parse", "--absolute-git-dir");

	return path ? path_open(AT_FDCWD, path, O_RDONLY | O_DIRECTORY) : -ENOENT;
}

static bool is_locked(int git_directory)
{
	return flock(git_directory, LOCK_SH | LOCK_NB) && errno == EWOULDBLOCK;
}

bool git_is_served(const struct repository *repository)
{
	AUTO_CLOSE int git_directory = open_git_directory(repository);

	return is_locked(git_directory);
}

bool git_server_answers(const struct repository *repository, pid_t *server)
{
	const struct timeval patience = { ANSWER_SECONDS, 0 };
	AUTO_CLOSE int git_directory = open_git_directory(repository);
	AUTO_CLOSE int peer = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	const struct sockaddr_un address = path_socket_address(git_directory, SOCKET_NAME);
	AUTO_BUFFER struct buffer request = { 0 };
	AUTO_BUFFER struct buffer answer = { 0 };
	struct ucred listener = { 0 };

	*server = 0;
	setsockopt(peer, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	setsockopt(peer, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	if (connect(peer, (const struct sockaddr *)&address, sizeof(address)))
		return false;
	getsockopt(peer, SOL_SOCKET, SO_PEERCRED, &listener, &(socklen_t){ sizeof(listener) });
	*server = listener.pid;
	packets_append(&request, &(struct buffer){ 0 });
	return send(peer, request.data, request.length, MSG_NOSIGNAL) > 0 &&
	       packets_receive(peer, &answer);
}

/* Whoever only asks whether it is locked shares the lock for a moment. */
static bool take_lock(int git_directory)
{
	while (flock(git_directory, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK) {
		if (is_locked(git_directory))
			return false;
		flock(git_directory, LOCK_UN);
		poll(NULL, 0, 10);
	}
	return true;
}

static ino_t socket_inode(const struct server *server)
{
	struct stat status;

	return fstatat(server->git_directory, SOCKET_NAME, &status, AT_SYMLINK_NOFOLLOW)
		       ? 0
		       : status.st_ino;
}

/* git's own server ends when it finds its socket replaced. */
static int take_socket(struct server *server)
{
	const struct sockaddr_un address = path_socket_address(server->git_directory, SOCKET_NAME);
	const mode_t usual = umask(0077);
	bool has_failed;

	server->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	unlinkat(server->git_directory, SOCKET_NAME, 0);
	has_failed = bind(server->listener, (const struct sockaddr *)&address, sizeof(address)) ||
		     listen(server->listener, SOMAXCONN) || chdir(server->repository.top);
	umask(usual);
	if (has_failed)
		return complain("%s: cannot listen in its git directory: %m; use the hook",
				server->repository.top);
	server->socket_inode = socket_inode(server);
	if (GIT(&server->repository, NULL, "fsmonitor--daemon", "status"))
		return complain("%s: git asks no server in its git directory; use the hook",
				server->repository.top);
	return EXIT_OK;
}

/* The setting first: once nobody answers, git would start its own monitor. */
static int withdraw(const struct server *server)
{
	const int status = socket_setting_leave(&server->setting);

	if (server->socket_inode && socket_inode(server) == server->socket_inode)
		unlinkat(server->git_directory, SOCKET_NAME, 0);
	return status;
}

static _Noreturn void respond(const struct server *server, int channel)
{
	int status;

	setsid();
	responder_run(server->listener, channel);
	status = withdraw(server);
	/* `git fsmonitor--daemon stop` has returned, and the next server may start. */
	flock(server->git_directory, LOCK_UN);
	responder_finish(server->listener);
	_exit(status);
}

static int start_responder(struct server *server)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return complain("cannot make a socket: %m");
	server->responder = fork();
	close(ends[!!server->responder]);
	if (!server->responder)
		respond(server, ends[1]);
	server->channel = ends[0];
	return server->responder < 0 ? complain("cannot start a process: %m") : EXIT_OK;
}

/* Its exit status, or -1 if it did not end by itself within that time. */
static int collect_responder(struct server *server, int patience_ms)
{
	struct pollfd gone = { .fd = server->channel };
	int status = 0;

	shutdown(server->channel, SHUT_WR);
	kill(server->responder, SIGCONT);
	if (TEMP_FAILURE_RETRY(poll(&gone, 1, patience_ms)) <= 0)
		kill(server->responder, SIGKILL);
	waitpid(server->responder, &status, 0);
	close(server->channel);
	return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

enum outcome {
	TOLD_TO_END,
	RESPONDER_GONE,
	RESPONDER_SILENT
};

static enum outcome supervise(struct server *server, int signals)
{
	struct pollfd fds[] = { { .fd = signals, .events = POLLIN },
				{ .fd = server->channel, .events = POLLIN } };
	char echoes[16];

	for (int unanswered = 0; unanswered <= MOST_UNANSWERED_PINGS;) {
		TEMP_FAILURE_RETRY(poll(fds, ARRAY_SIZE(fds), REVIEW_MS));
		if (fds[0].revents)
			return TOLD_TO_END;
		if (fds[1].revents && read(server->channel, echoes, sizeof(echoes)) <= 0)
			return RESPONDER_GONE;
		if (fds[1].revents) {
			unanswered = 0;
		} else if (socket_inode(server) != server->socket_inode) {
			return TOLD_TO_END;
		} else if (socket_setting_is_lost(&server->setting)) {
			complain(
				"%s: core.fsmonitor has been changed, so git asks no more, and the server ends",
				server->repository.top);
			return TOLD_TO_END;
		} else {
			unanswered++;
			send(server->channel, "", 1, MSG_DONTWAIT);
		}
	}
	return RESPONDER_SILENT;
}

static int serve(struct server *server, int signals)
{
	for (bool is_first = true; !start_responder(server); is_first = false) {
		enum outcome outcome;
		int status;

		if (is_first)
			fputs("ready\n", stderr);
		outcome = supervise(server, signals);
		/* Woken with its channel shut, it would withdraw. */
		if (outcome == RESPONDER_SILENT)
			kill(server->responder, SIGKILL);
		status = collect_responder(server, PARTING_MS);
		if (status >= 0)
			return status;
		if (outcome == TOLD_TO_END || socket_inode(server) != server->socket_inode)
			return withdraw(server);
		complain("warning: the process that answers git has %s, and is replaced",
			 outcome == RESPONDER_SILENT ? "hung" : "been killed");
	}
	withdraw(server);
	return EXIT_ERROR;
}

static int take_signals(void)
{
	struct sigaction hangup;
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	/* Once it is blocked, it comes even under nohup. */
	if (sigaction(SIGHUP, NULL, &hangup) || hangup.sa_handler != SIG_IGN)
		sigaddset(&signals, SIGHUP);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	signal(SIGPIPE, SIG_IGN);
	return signalfd(-1, &signals, SFD_CLOEXEC);
}

static int prepare(struct server *server)
{
	const struct repository *repository = &server->repository;

	if (!repository_has_monitor_socket(repository))
		return complain(
			"this git has no monitor socket; use the hook, or a newer git such as 2.55");
	server->git_directory = open_git_directory(repository);
	if (server->git_directory < 0)
		return complain("%s: cannot open its git directory: %s; use the hook",
				repository->top, strerror(-server->git_directory));
	if (!take_lock(server->git_directory))
		return complain(
			"%s: a server is already running for this work tree; 'git fsmonitor--daemon stop' ends it",
			repository->top);
	if (socket_setting_join(&server->setting, repository))
		return EXIT_ERROR;
	if (!take_socket(server) && !socket_setting_claim(repository))
		return EXIT_OK;
	withdraw(server);
	return EXIT_ERROR;
}

int git_serve(const char *directory)
{
	struct server server = { .setting = NO_SOCKET_SETTING,
				 .git_directory = -1,
				 .listener = -1 };
	AUTO_CLOSE int signals = take_signals();
	int status = EXIT_ERROR;

	if (repository_find_as_owner(directory, &server.repository))
		status = prepare(&server) ?: serve(&server, signals);
	close_indirect(&server.listener);
	close_indirect(&server.git_directory);
	socket_setting_free(&server.setting);
	repository_free(&server.repository);
	return status;
}
