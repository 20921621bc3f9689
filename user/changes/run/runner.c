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
#include "process/command.h"
#include "process/sudo_user.h"

#define CLEAR_SCREEN "\033[H\033[2J\033[3J"

enum {
	LOOK_MS = 50
};

int runner_begin(struct runner *runner)
{
	sigset_t exits;

	runner->exits = runner->changed_file = runner->job.news = -1;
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

/*
 * By a path in /proc, since programs between here and its reader may close what they inherit. The
 * file needs no cleaning up, and making it is no change in any tree. Root's is closed to sudo's
 * user.
 */
static void name_changed_file(const struct runner *runner)
{
	const bool is_sudo = sudo_user_find(&(uid_t){ 0 }, &(gid_t){ 0 });
	AUTO_FREE char *path =
		xformat("/proc/%d/fd/%d", is_sudo ? getpid() : getppid(), runner->changed_file);

	setenv(CHANGED_VARIABLE, path, true);
}

static void prepare(void *context, pid_t child)
{
	struct runner *runner = context;

	if (!child)
		name_changed_file(runner);
	job_control_adopt(&runner->job, child);
}

static pid_t spawn(struct runner *runner)
{
	close_indirect(&runner->changed_file);
	runner->changed_file = path_set_take(&runner->changed);
	if (runner->changed_file < 0)
		return runner->changed_file;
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
	child = spawn(runner);
	runner->leader = runner->group = child < 0 ? 0 : child;
	runner->runs++;
	if (child > 0)
		return EXIT_OK;
	job_control_release(&runner->job, false);
	errno = -child;
	complain("cannot run %s: %m; check the command after --", runner->command[0]);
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
	const bool was_told = runner->kill_ns;

	runner->leader = 0;
	runner->has_failed = status;
	runner->is_interrupted |=
		job_control_release(&runner->job, was_told || WIFSIGNALED(status));
	if (!runner->restarts && !was_told)
		runner->group = 0;
	if (!status || was_told || runner->is_interrupted)
		return;
	if (WIFSIGNALED(status))
		report_signal(runner, "killed", WTERMSIG(status));
	else
		complain("%s failed with exit status %d", runner->command[0], WEXITSTATUS(status));
}

static void collect(struct runner *runner)
{
	struct signalfd_siginfo news;
	int status;

	while (read(runner->exits, &news, sizeof(news)) > 0)
		continue;
	for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0;) {
		if (pid == runner->job.relay && !WIFSTOPPED(status))
			runner->job.relay = 0;
		if (pid != runner->leader)
			continue;
		if (!WIFSTOPPED(status))
			take_end(runner, status);
		else if (WSTOPSIG(status) == SIGSTOP)
			report_signal(runner, "stopped", SIGSTOP);
	}
	if (runner->group && !runner->leader && kill(-runner->group, 0) && errno == ESRCH)
		runner->group = 0;
	if (!runner->group)
		runner->kill_ns = 0;
}

/* The command itself may have moved to another group, as an interactive shell does. */
static void send_to_all(const struct runner *runner, int number)
{
	kill(-runner->group, number);
	if (runner->leader && getpgid(runner->leader) != runner->group)
		kill(runner->leader, number);
}

static void stop(struct runner *runner)
{
	if (!runner->kill_ns) {
		runner->kill_ns = monotonic_ns() + runner->stop_timeout_ns;
		send_to_all(runner, runner->stop_signal);
		send_to_all(runner, SIGCONT);
	} else if (monotonic_ns() >= runner->kill_ns) {
		send_to_all(runner, SIGKILL);
	}
}

/* To the command alone: a server passes it on to its workers as it sees fit. */
static void signal_change(struct runner *runner)
{
	kill(runner->leader, runner->change_signal);
	path_set_free(&runner->changed);
	runner->run_ns = 0;
}

int runner_tend(struct runner *runner)
{
	bool is_due;

	if (!runner->command)
		return EXIT_OK;
	runner->is_interrupted = false;
	collect(runner);
	if (job_control_tend(&runner->job))
		complain(
			"%s is stopped until it gets the terminal; bring this watch to the foreground",
			runner->command[0]);
	is_due = runner->run_ns && monotonic_ns() >= runner->run_ns && !runner->is_interrupted;
	if (is_due && runner->leader && runner->change_signal)
		signal_change(runner);
	else if (runner->group && (runner->kill_ns || (is_due && runner->restarts)))
		stop(runner);
	return is_due && !runner->group ? start(runner) : EXIT_OK;
}

int64_t runner_due_ns(const struct runner *runner)
{
	/* Nothing tells of the last process in a group, nor of being moved to the foreground. */
	if (runner->kill_ns || runner->job.is_waiting)
		return monotonic_ns() + LOOK_MS * NS_PER_MS;
	return runner->group && !runner->restarts && !runner->change_signal ? 0 : runner->run_ns;
}

void runner_note_change(struct runner *runner, const char *path, const char *tree)
{
	const int64_t now = monotonic_ns();

	path_set_add(&runner->changed, path, tree);
	if (!runner->run_ns)
		runner->latest_ns = runner->max_wait_ns ? now + runner->max_wait_ns : 0;
	runner->run_ns = now + runner->settle_ns;
	if (runner->latest_ns && runner->run_ns > runner->latest_ns)
		runner->run_ns = runner->latest_ns;
}

bool runner_is_idle(const struct runner *runner)
{
	return !runner->group && !runner->run_ns && !runner->is_interrupted;
}

void runner_end(struct runner *runner)
{
	/* What has become another user's cannot be killed. */
	const int64_t limit_ns = monotonic_ns() + runner->stop_timeout_ns + NS_PER_SECOND;

	if (!runner->command)
		return;
	collect(runner);
	while (runner->group && monotonic_ns() < limit_ns) {
		stop(runner);
		poll(&(struct pollfd){ .fd = runner->exits, .events = POLLIN }, 1, LOOK_MS);
		collect(runner);
		job_control_tend(&runner->job);
	}
	job_control_end(&runner->job);
	path_set_free(&runner->changed);
	close_indirect(&runner->changed_file);
}

void runner_abandon(const struct runner *runner)
{
	if (runner->group)
		send_to_all(runner, SIGKILL);
}
