/* Following a directory until a signal, a deadline or the end of a command. */
#include "profile/commands/profile_command.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/operands.h"
#include "base/path.h"
#include "process/command.h"

enum {
	PATIENCE_SECONDS = 30,
	RECORDS_PER_PAUSE = 1024,
	STATUS_NOT_RUNNABLE = 126,
	STATUS_NOT_FOUND = 127,
	STATUS_SIGNALLED = 128
};

static volatile sig_atomic_t is_interrupted, running_child, early_signal;
static int wake_up = -1;

void profile_command_parse(struct profile_command *run, const struct syntax *syntax, int argc,
			   char **argv, void *input)
{
	struct args args;
	int own = 1;

	while (own < argc && strcmp(argv[own], "--") != 0)
		own++;
	if (own < argc) {
		run->command = argv + own + 1;
		argv[own] = NULL;
	}
	args = args_parse(syntax, own, argv, input);
	if (own == argc - 1)
		exit(complain("no command follows '--'"));
	run->operand = args.operands[0];
	run->json = args.json;
}

bool profile_command_begin(struct profile_command *run, json_object *request)
{
	AUTO_CLOSE int directory = operand_open(run->operand, true);
	struct error error;

	run->status = EXIT_ERROR;
	json_add_bool(request, "descendants", run->command);
	if (directory < 0) {
		json_object_put(request);
		return false;
	}
	if (connection_open(&run->connection, request, directory, &error)) {
		complain("%s: %s", run->operand, error.text);
		return false;
	}
	operand_warn_of_mounts_left_out(directory);
	run->path = path_of_fd(directory) ?: xstrdup(run->operand);
	run->began_ns = monotonic_ns();
	run->status = EXIT_OK;
	return true;
}

static void on_signal(int number, siginfo_t *info, void *unused __attribute__((unused)))
{
	const int saved = errno;

	if (number != SIGCHLD && number != SIGPIPE) {
		is_interrupted = true;
		if (!running_child)
			early_signal = number;
		/* The terminal's signals reach the command by themselves. */
		else if (info->si_code != SI_KERNEL)
			kill(running_child, number);
	}
	eventfd_write(wake_up, 1);
	errno = saved;
}

/* A second SIGINT or SIGTERM ends it at once, should the daemon or the reader be stuck. */
static void catch_signals(void)
{
	struct sigaction action = { .sa_sigaction = on_signal,
				    .sa_flags = SA_SIGINFO | SA_RESTART };

	wake_up = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	sigaction(SIGCHLD, &action, NULL);
	sigaction(SIGPIPE, &action, NULL);
	action.sa_flags |= SA_RESETHAND;
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	/* A supervisor that uses signalfd leaves them blocked. */
	sigemptyset(&action.sa_mask);
	sigprocmask(SIG_SETMASK, &action.sa_mask, NULL);
}

static void start_command(struct profile_command *run)
{
	/* So that its orphans still descend from this process. */
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	run->child = command_start(run->command, run->owns_output ? COMMAND_PRINTS_TO_ERROR : 0);
	if (run->child < 0) {
		errno = -run->child;
		run->status = errno == ENOENT ? STATUS_NOT_FOUND : STATUS_NOT_RUNNABLE;
		complain("cannot run '%s': %m", run->command[0]);
	}
	running_child = run->child > 0 ? run->child : 0;
	if (running_child && early_signal)
		kill(running_child, early_signal);
}

static void reap(struct profile_command *run, int flags)
{
	int status;

	for (pid_t pid; running_child && (pid = waitpid(-1, &status, flags)) > 0;) {
		if (pid != run->child)
			continue;
		running_child = 0;
		run->status = WIFEXITED(status) ? WEXITSTATUS(status)
						: STATUS_SIGNALLED + WTERMSIG(status);
	}
}

static int ms_until(int64_t deadline_ns)
{
	const int64_t left_ms = (deadline_ns - monotonic_ns() + NS_PER_MS - 1) / NS_PER_MS;

	return left_ms < 0 ? 0 : left_ms > INT32_MAX ? INT32_MAX : (int)left_ms;
}

/* Asks for the last report if it is time. Returns how long to wait for records. */
static int review(struct profile_command *run, const struct record_handler *handler, void *context)
{
	const int64_t deadline_ns = run->began_ns + (int64_t)(run->seconds * NS_PER_SECOND);
	int timeout_ms = run->seconds ? ms_until(deadline_ns) : INT32_MAX;
	const bool is_due = !timeout_ms;
	const bool goes_on = handler->pause(context, &timeout_ms);

	reap(run, WNOHANG);
	if (!run->ended_ns &&
	    (is_due || !goes_on || is_interrupted || (run->command && !running_child))) {
		run->ended_ns = monotonic_ns();
		connection_ask_for_report(&run->connection, true);
	}
	return run->ended_ns ? PATIENCE_SECONDS * 1000 : timeout_ms;
}

/* Returns -EAGAIN if more is to come, and 0 after the last. */
static int take_records(struct profile_command *run, const struct record_handler *handler,
			void *context, bool *has_more)
{
	struct profile_record record;

	for (int i = 0; i < RECORDS_PER_PAUSE; i++) {
		const int result = connection_read(&run->connection, &record);

		*has_more = !result;
		if (result)
			return result;
		handler->take(context, &record);
		if (record.type != RECORD_STATE || !*record.tail)
			continue;
		if (strcmp(record.tail, END_AS_ASKED) != 0)
			error_describe(&run->ending, record.state.is_cut_short ? ECANCELED : 0,
				       "%s", record.tail);
		return 0;
	}
	return -EAGAIN;
}

void profile_command_run(struct profile_command *run, const struct record_handler *handler,
			 void *context)
{
	struct pollfd inputs[] = {
		{ run->connection.client->socket, POLLIN, 0 },
		{ -1, POLLIN, 0 },
		{ handler->reads_keys ? STDIN_FILENO : -1, POLLIN, 0 },
	};
	bool has_more;
	eventfd_t count;
	int result;

	catch_signals();
	inputs[1].fd = wake_up;
	if (!handler->reads_keys)
		fprintf(stderr, "ready\n%s", run->note ?: "");
	if (run->command)
		start_command(run);
	/* Standing in the directory would keep it from being unmounted. */
	if (chdir("/"))
		complain("cannot change to /: %m");
	while ((result = take_records(run, handler, context, &has_more)) == -EAGAIN) {
		const int timeout_ms = review(run, handler, context);

		if (run->ended_ns)
			inputs[2].fd = -1;
		if (!has_more && !poll(inputs, ARRAY_SIZE(inputs), timeout_ms) && run->ended_ns)
			break;
		is_interrupted |= inputs[2].revents & POLLHUP;
		eventfd_read(wake_up, &count);
	}
	if (result)
		error_describe(&run->ending, -result, "%s",
			       result == -EAGAIN
				       ? "the daemon does not answer; is it stopped or overloaded?"
				       : rootcache_error(run->connection.client));
}

int profile_command_end(struct profile_command *run)
{
	fflush(stdout);
	if (*run->ending.text)
		complain("%s: %s", run->operand, run->ending.text);
	connection_free(&run->connection);
	free(run->path);
	reap(run, 0);
	return run->status ?: run->ending.code ? EXIT_ERROR : EXIT_OK;
}
