/* Starting the command when changes have settled, and ending it with all that it has started. */
#include "changes/run/runner.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/error.h"
#include "base/path.h"
#include "changes/shell_word.h"
#include "process/command.h"

#define CLEAR_SCREEN "\033[H\033[2J\033[3J"

enum {
	LOOK_MS = 50,
	TERMINAL_LOOK_MS = 200
};

int runner_begin(struct runner *runner)
{
	sigset_t exits;

	runner->exits = runner->job.news = -1;
	if (!runner->command)
		return EXIT_OK;
	sigemptyset(&exits);
	sigaddset(&exits, SIGCHLD);
	signal(SIGCHLD, SIG_DFL);
	sigprocmask(SIG_BLOCK, &exits, NULL);
	runner->exits = signalfd(-1, &exits, SFD_NONBLOCK | SFD_CLOEXEC);
	/* A server's port is free only when its orphans have gone too. */
	if (runner->exits < 0 || prctl(PR_SET_CHILD_SUBREAPER, 1))
		return complain("cannot follow a command's processes: %m");
	job_control_begin(&runner->job);
	runner->run_ns = runner->latest_ns = runner->starts_at_once ? monotonic_ns() : 0;
	return EXIT_OK;
}

bool runner_is_running(const struct runner *runner)
{
	return runner->job.family.group;
}

static void prepare(void *context, pid_t child)
{
	struct runner *runner = context;

	if (!child)
		setenv(CHANGED_VARIABLE, runner->changed.path, true);
	job_control_adopt(&runner->job, child);
}

/* Signals may merge, so the list of a run only grows. */
static int write_changes(struct runner *runner, bool is_new_run)
{
	AUTO_BUFFER struct buffer list = { 0 };
	int result = is_new_run ? changed_file_begin(&runner->changed) : 0;

	runner->list_changes(runner->context, &list, is_new_run);
	result = result ?: changed_file_write(&runner->changed, &list);
	if (result)
		complain("cannot write the file for $" CHANGED_VARIABLE
			 ": %s; make room in /dev/shm, or set TMPDIR",
			 strerror(-result));
	return result;
}

/* What outlived the command may have taken the terminal again. */
static void end_run(struct runner *runner)
{
	job_control_release(&runner->job);
	runner->job.family.group = 0;
	runner->job.is_lent = false;
	runner->kill_ns = 0;
}

static pid_t spawn(struct runner *runner)
{
	if (runner->clears && isatty(STDOUT_FILENO))
		write_all(STDOUT_FILENO, CLEAR_SCREEN, strlen(CLEAR_SCREEN));
	job_control_plan(&runner->job);
	return command_start_prepared(runner->command, COMMAND_OWN_GROUP, prepare, runner);
}

static int start(struct runner *runner)
{
	pid_t child;

	runner->run_ns = 0;
	if (runner->directory && chdir(runner->directory)) {
		complain("%s is not run: cannot enter %s: %m", runner->command[0],
			 runner->directory);
		return EXIT_OK;
	}
	if (write_changes(runner, true))
		return EXIT_ERROR;
	child = spawn(runner);
	runner->has_finished = child < 0;
	runner->leader = child < 0 ? 0 : child;
	runner->runs++;
	if (child > 0)
		return EXIT_OK;
	end_run(runner);
	complain("cannot run %s: %s; %s", runner->command[0], strerror(-child),
		 shell_word_remedy(runner->command[0]));
	/* One that has run before may be in the middle of being rebuilt. */
	return runner->runs == 1 ? EXIT_ERROR : EXIT_OK;
}

static void report_signal(const struct runner *runner, const char *verb, int number)
{
	const char *name = sigabbrev_np(number);

	if (name)
		complain("%s was %s by SIG%s (%s)", runner->command[0], verb, name,
			 strsignal(number));
	else
		complain("%s was %s by signal %d", runner->command[0], verb, number);
}

static void take_end(struct runner *runner, int status)
{
	runner->leader = 0;
	runner->has_failed = status;
	job_control_release(&runner->job);
	runner->has_finished = !runner->kill_ns && !runner->job.interrupted;
	if (!runner->restarts && runner->has_finished)
		end_run(runner);
	if (!status || !runner->has_finished)
		return;
	if (WIFSIGNALED(status))
		report_signal(runner, "killed", WTERMSIG(status));
	else
		complain("%s failed with exit status %d", runner->command[0], WEXITSTATUS(status));
}

static void collect(struct runner *runner)
{
	struct signalfd_siginfo news;
	bool has_news = runner->kill_ns || runner->grace_ns;
	int status;

	while (read(runner->exits, &news, sizeof(news)) > 0)
		has_news = true;
	for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0;) {
		has_news = true;
		if (pid == runner->job.relay && !WIFSTOPPED(status))
			runner->job.relay = 0;
		if (pid != runner->leader)
			continue;
		if (!WIFSTOPPED(status))
			take_end(runner, status);
		else if (WSTOPSIG(status) == SIGSTOP)
			report_signal(runner, "stopped", SIGSTOP);
	}
	if (runner_is_running(runner) && !runner->leader && has_news &&
	    family_is_gone(&runner->job.family))
		end_run(runner);
}

/* The stop signal would break into the clean-up that Ctrl-C has begun. */
static bool is_in_grace(struct runner *runner)
{
	if (!runner->job.interrupted)
		return false;
	runner->grace_ns = runner->grace_ns ?: monotonic_ns() + runner->stop_timeout_ns;
	return monotonic_ns() < runner->grace_ns &&
	       (runner->leader || !kill(-runner->job.interrupted, 0));
}

static void send_to_all(const struct runner *runner, int number)
{
	family_signal(&runner->job.family, number);
	/* The command itself is ended wherever it has gone. */
	if (runner->leader && !family_has_group(&runner->job.family, getpgid(runner->leader)))
		kill(runner->leader, number);
}

static void stop(struct runner *runner)
{
	if (!runner->kill_ns && !is_in_grace(runner)) {
		runner->kill_ns = monotonic_ns() + runner->stop_timeout_ns;
		send_to_all(runner, runner->stop_signal);
	} else if (runner->kill_ns && monotonic_ns() >= runner->kill_ns) {
		send_to_all(runner, SIGKILL);
	}
}

/* To the command alone: a server passes it on to its workers as it sees fit. */
static void signal_change(struct runner *runner)
{
	write_changes(runner, false);
	kill(runner->leader, runner->change_signal);
	runner->run_ns = 0;
}

int runner_tend(struct runner *runner)
{
	bool is_due;

	if (!runner->command)
		return EXIT_OK;
	collect(runner);
	if (job_control_tend(&runner->job))
		complain(
			"%s is stopped until it gets the terminal; bring this watch to the foreground",
			runner->command[0]);
	is_due = runner->run_ns && monotonic_ns() >= runner->run_ns && !runner->job.interrupted;
	if (is_due && runner->leader && runner->change_signal)
		signal_change(runner);
	else if (runner_is_running(runner) && (runner->kill_ns || (is_due && runner->restarts)))
		stop(runner);
	return is_due && !runner_is_running(runner) ? start(runner) : EXIT_OK;
}

int64_t runner_due_ns(const struct runner *runner)
{
	const bool must_wait =
		runner_is_running(runner) && !runner->restarts && !runner->change_signal;
	const int64_t run_ns = must_wait ? 0 : runner->run_ns;
	const int64_t look_ns = monotonic_ns() + TERMINAL_LOOK_MS * NS_PER_MS;

	/* Nothing tells of the last process in a group. */
	if (runner->kill_ns)
		return monotonic_ns() + LOOK_MS * NS_PER_MS;
	return job_control_needs_looks(&runner->job) && (!run_ns || look_ns < run_ns) ? look_ns
										      : run_ns;
}

void runner_note_change(struct runner *runner)
{
	const int64_t now = monotonic_ns();

	if (!runner->run_ns)
		runner->latest_ns = runner->max_wait_ns ? now + runner->max_wait_ns : 0;
	runner->run_ns = now + runner->settle_ns;
	if (runner->latest_ns && runner->run_ns > runner->latest_ns)
		runner->run_ns = runner->latest_ns;
}

bool runner_is_idle(const struct runner *runner)
{
	return !runner_is_running(runner) && !runner->run_ns && !runner->job.interrupted;
}

void runner_end(struct runner *runner)
{
	if (!runner->command)
		return;
	for (;;) {
		collect(runner);
		job_control_tend(&runner->job);
		if (!runner_is_running(runner))
			break;
		stop(runner);
		/* What has become another user's cannot be killed. */
		if (runner->kill_ns && monotonic_ns() > runner->kill_ns + NS_PER_SECOND)
			break;
		poll(&(struct pollfd){ .fd = runner->exits, .events = POLLIN }, 1, LOOK_MS);
	}
	job_control_end(&runner->job);
	changed_file_end(&runner->changed);
}

void runner_abandon(const struct runner *runner)
{
	send_to_all(runner, SIGKILL);
	changed_file_remove(&runner->changed);
}
