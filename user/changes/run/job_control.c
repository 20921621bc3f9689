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
	job_control_release(job);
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
	return !tcsetpgrp(job->terminal, job->family.group);
}

/* Not from a shell that has taken it in the meantime. */
static bool take_back(const struct job_control *job)
{
	const pid_t holder = job->is_lent ? tcgetpgrp(job->terminal) : -1;

	return holder > 0 && holder != getpgrp() &&
	       (family_has_group(&job->family, holder) || (kill(-holder, 0) && errno == ESRCH)) &&
	       !tcsetpgrp(job->terminal, getpgrp());
}

/*
 * A script that has put the watch in the background, or a pager that it is piped to, may need the
 * terminal. Then the command gets it only once it has been stopped for touching it.
 */
void job_control_plan(struct job_control *job)
{
	struct stat output;

	job->is_lent = false;
	job->is_background = !is_in_foreground(job);
	job->is_wanted = !job->is_background && tcgetpgrp(STDIN_FILENO) >= 0 &&
			 (fstat(STDOUT_FILENO, &output) || !S_ISFIFO(output.st_mode));
}

static bool is_stop(int number)
{
	return number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

/* It has every signal blocked. */
static _Noreturn void relay(int parent, pid_t parents_group)
{
	static const int numbers[] = { SIGINT, SIGQUIT, SIGHUP, SIGTSTP, SIGTTIN, SIGTTOU };
	struct pollfd inputs[] = { { .fd = STDIN_FILENO, .events = POLLIN }, { .events = POLLIN } };
	struct signalfd_siginfo got;
	struct sigaction parents;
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
			if (!is_stop(number) && got.ssi_code != SI_KERNEL)
				continue;
			sigaction(number, NULL, &parents);
			if (is_stop(number) || parents.sa_handler != SIG_IGN)
				send(STDIN_FILENO, &number, 1, MSG_DONTWAIT | MSG_NOSIGNAL);
			if (!is_stop(number))
				kill(-parents_group, number);
		}
	}
	_exit(0);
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
	return job->relay && !setpgid(job->relay, job->family.group);
}

void job_control_adopt(struct job_control *job, pid_t child)
{
	/* Reading it from the background would stop a command that can do without. */
	if (!child && job->is_background && isatty(STDIN_FILENO))
		dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
	if (!child)
		return;
	family_begin(&job->family, child);
	job->holder = job->relays_group = child;
	if (job->terminal >= 0 && start_relay(job) && job->is_wanted)
		lend(job);
}

/* Ctrl-Z has stopped the command. The shell is waiting to see this process stop. */
static void suspend(struct job_control *job)
{
	take_back(job);
	kill(0, SIGTSTP);
	if (job->is_wanted)
		lend(job);
	kill(-job->family.group, SIGCONT);
}

/* A shell with job control hands the terminal on, and the keyboard's signals go with it. */
static void follow_terminal(struct job_control *job)
{
	const pid_t holder = job->relay && job->is_lent ? tcgetpgrp(job->terminal) : job->holder;

	if (holder == job->holder)
		return;
	job->holder = holder;
	job->relays_group = family_has_group(&job->family, holder) ? holder : job->family.group;
	setpgid(job->relay, job->relays_group);
}

static void note_signal(struct job_control *job, int number)
{
	if (!is_stop(number) && !job->interrupted)
		job->interrupted = job->relays_group;
}

bool job_control_tend(struct job_control *job)
{
	const bool was_waiting = job->is_waiting;
	ssize_t size = -1;
	char number;

	while (job->news >= 0 && (size = read(job->news, &number, 1)) > 0) {
		note_signal(job, number);
		/* Such a shell also sees to the jobs that stop. */
		if (!is_stop(number) || job->relays_group != job->family.group)
			continue;
		if (number == SIGTSTP)
			suspend(job);
		else
			job->is_waiting = job->is_wanted = true;
	}
	/* Without the relay, Ctrl-C would be lost. */
	if (!size)
		job_control_release(job);
	if (job->is_waiting && (tcgetpgrp(job->terminal) == job->family.group || lend(job))) {
		job->is_waiting = false;
		kill(-job->family.group, SIGCONT);
	}
	follow_terminal(job);
	return job->is_waiting && !was_waiting;
}

bool job_control_needs_looks(const struct job_control *job)
{
	return job->is_waiting || (job->relay && job->is_lent);
}

void job_control_release(struct job_control *job)
{
	char number;

	if (take_back(job))
		tcsetattr(job->terminal, TCSANOW, &job->modes);
	if (job->relay) {
		shutdown(job->news, SHUT_WR);
		kill(job->relay, SIGCONT);
		TEMP_FAILURE_RETRY(waitpid(job->relay, NULL, 0));
	}
	while (job->news >= 0 && read(job->news, &number, 1) > 0)
		note_signal(job, number);
	close_indirect(&job->news);
	job->news = -1;
	job->relay = 0;
	job->is_waiting = false;
}
