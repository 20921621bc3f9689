/* Moving the terminal between this process's group and the command's, and the relay process. */
#include "changes/run/job_control.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/alloc.h"

void job_control_begin(struct job_control *job)
{
	sigset_t background_output;

	*job = (struct job_control){ .terminal = open("/dev/tty", O_RDWR | O_CLOEXEC), .news = -1 };
	/* Or it could neither print nor take the terminal back while that is lent. */
	sigemptyset(&background_output);
	sigaddset(&background_output, SIGTTOU);
	sigprocmask(SIG_BLOCK, &background_output, NULL);
}

void job_control_end(struct job_control *job)
{
	job_control_release(job, true);
	close_indirect(&job->terminal);
}

static bool is_in_foreground(const struct job_control *job)
{
	return job->terminal >= 0 && tcgetpgrp(job->terminal) == getpgrp();
}

static bool lend(struct job_control *job)
{
	if (!is_in_foreground(job))
		return false;
	if (!job->is_lent)
		tcgetattr(job->terminal, &job->modes);
	job->is_lent = true;
	return !tcsetpgrp(job->terminal, job->group);
}

/* Not from a shell that has taken it in the meantime. */
static bool take_back(const struct job_control *job)
{
	const pid_t holder = job->is_lent ? tcgetpgrp(job->terminal) : -1;

	return holder > 0 && (holder == job->group || (kill(-holder, 0) && errno == ESRCH)) &&
	       !tcsetpgrp(job->terminal, getpgrp());
}

/*
 * A script that has put the watch in the background, or a pager that it is piped to, may need the
 * terminal. Then the command gets it only once it has been stopped for touching it.
 */
void job_control_plan(struct job_control *job)
{
	struct stat output;

	job->is_background = !is_in_foreground(job);
	job->is_wanted = !job->is_background && tcgetpgrp(STDIN_FILENO) >= 0 &&
			 (fstat(STDOUT_FILENO, &output) || !S_ISFIFO(output.st_mode));
}

/* It has every signal blocked. Its exit status says whether it has passed one on that ends. */
static _Noreturn void relay(int parent, pid_t parents_group)
{
	static const int numbers[] = { SIGINT, SIGQUIT, SIGHUP, SIGTSTP, SIGTTIN, SIGTTOU };
	struct pollfd inputs[] = { { .fd = STDIN_FILENO, .events = POLLIN }, { .events = POLLIN } };
	struct signalfd_siginfo got;
	bool has_ended_parent = false;
	sigset_t signals;

	prctl(PR_SET_NAME, "rootcache-relay");
	dup2(parent, STDIN_FILENO);
	closefrom(STDOUT_FILENO);
	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		sigaddset(&signals, numbers[i]);
	inputs[1].fd = signalfd(-1, &signals, SFD_NONBLOCK);
	while (!inputs[0].revents && TEMP_FAILURE_RETRY(poll(inputs, ARRAY_SIZE(inputs), -1)) > 0) {
		while (read(inputs[1].fd, &got, sizeof(got)) > 0) {
			const char number = (char)got.ssi_signo;

			/* Only the terminal's end the watch, and not a script's `kill 0`. */
			if (number == SIGTSTP || number == SIGTTIN || number == SIGTTOU)
				send(STDIN_FILENO, &number, 1, MSG_DONTWAIT);
			else if (got.ssi_code == SI_KERNEL)
				has_ended_parent |= !kill(-parents_group, number);
		}
	}
	_exit(has_ended_parent);
}

static bool start_relay(struct job_control *job)
{
	const pid_t own_group = getpgrp();
	sigset_t all, usual;
	pid_t child;
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends))
		return false;
	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, &usual);
	child = fork();
	if (!child)
		relay(ends[1], own_group);
	sigprocmask(SIG_SETMASK, &usual, NULL);
	close(ends[1]);
	job->news = ends[0];
	job->relay = child > 0 ? child : 0;
	return job->relay && !setpgid(job->relay, job->group);
}

void job_control_adopt(struct job_control *job, pid_t child)
{
	/* Reading it from the background would stop a command that can do without. */
	if (!child && job->is_background && isatty(STDIN_FILENO))
		dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
	job->group = child;
	if (child && job->terminal >= 0 && start_relay(job) && job->is_wanted)
		lend(job);
}

/* Ctrl-Z has stopped the command. The shell is waiting to see this process stop. */
static void suspend(struct job_control *job)
{
	take_back(job);
	kill(0, SIGTSTP);
	if (job->is_wanted)
		lend(job);
	kill(-job->group, SIGCONT);
}

bool job_control_tend(struct job_control *job)
{
	const bool was_waiting = job->is_waiting;
	ssize_t size = -1;
	char number;

	while (job->news >= 0 && (size = read(job->news, &number, 1)) > 0) {
		if (number == SIGTSTP)
			suspend(job);
		else
			job->is_waiting = job->is_wanted = true;
	}
	/* Without the relay, Ctrl-C would be lost. */
	if (!size)
		job_control_release(job, false);
	if (job->is_waiting && (tcgetpgrp(job->terminal) == job->group || lend(job))) {
		job->is_waiting = false;
		kill(-job->group, SIGCONT);
	}
	return job->is_waiting && !was_waiting;
}

bool job_control_release(struct job_control *job, bool restores_modes)
{
	int status = 0;

	if (take_back(job) && restores_modes)
		tcsetattr(job->terminal, TCSANOW, &job->modes);
	close_indirect(&job->news);
	if (job->relay) {
		kill(job->relay, SIGCONT);
		TEMP_FAILURE_RETRY(waitpid(job->relay, &status, 0));
	}
	*job = (struct job_control){ .terminal = job->terminal, .news = -1 };
	return WIFEXITED(status) && WEXITSTATUS(status);
}
