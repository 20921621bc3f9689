/*
 * Hooks that are attached through perf: trace events and kprobes. Debian and Ubuntu keep
 * perf_event_open(2) for CAP_SYS_ADMIN, which the daemon gives up on the vfs backend. So a process
 * that can do nothing else keeps it, and opens the table's events.
 */
#include <fcntl.h>
#include <linux/perf_event.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

#define KPROBE_TYPE "/sys/bus/event_source/devices/kprobe/type"

/* It stays disabled and counts nothing. A program on it runs all the same, and on every CPU. */
static int open_event(struct perf_event_attr attributes)
{
	long fd;

	attributes.size = sizeof(attributes);
	attributes.disabled = true;
	fd = syscall(SYS_perf_event_open, &attributes, -1, sched_getcpu(), -1,
		     PERF_FLAG_FD_CLOEXEC);
	return fd < 0 ? -errno : (int)fd;
}

static int open_trace_event(const char *event)
{
	AUTO_FREE char *path = xformat("events/%s/id", event);
	char id[SETTING_BYTES];
	const int result = kernel_setting(KERNEL_TRACEFS, path, id);

	return result
		       ?: open_event((struct perf_event_attr){ .type = PERF_TYPE_TRACEPOINT,
							       .config = strtoull(id, NULL, 10) });
}

static int open_kprobe(const char *function, bool is_on_return)
{
	AUTO_CLOSE int fd = open(KPROBE_TYPE, O_RDONLY | O_CLOEXEC);
	char type[16] = "";

	if (fd < 0 || read(fd, type, sizeof(type) - 1) < 0)
		return -errno;
	return open_event((struct perf_event_attr){ .type = strtoul(type, NULL, 10),
						    .config = is_on_return,
						    .kprobe_func = (uintptr_t)function });
}

static int open_event_of(const struct program *program)
{
	if (program->trace_event)
		return open_trace_event(program->trace_event);
	return program->probed ? open_kprobe(program->probed, program->flags & RETURNS) : -EINVAL;
}

bool trace_events_work(void)
{
	AUTO_CLOSE int event = open_trace_event("raw_syscalls/sys_exit");

	return event >= 0;
}

bool kprobe_events_exist(void)
{
	return !access(KPROBE_TYPE, R_OK);
}

/* A result, and with it the descriptor if that is one. */
struct reply {
	int result;
	struct iovec data;
	struct msghdr message;
	union {
		struct cmsghdr header;
		char bytes[CMSG_SPACE(sizeof(int))];
	} rights;
};

static void reply_init(struct reply *reply)
{
	*reply = (struct reply){
		.data = { &reply->result, sizeof(reply->result) },
		.rights.header = { CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS },
		.message = { .msg_iov = &reply->data,
			     .msg_iovlen = 1,
			     .msg_control = &reply->rights,
			     .msg_controllen = sizeof(reply->rights) },
	};
}

static __attribute__((noreturn)) void open_events_on_request(int socket)
{
	size_t index;

	prctl(PR_SET_NAME, "rootcache-perf");
	if (chdir("/") || dup2(socket, STDIN_FILENO) < 0)
		_exit(EXIT_ERROR);
	closefrom(STDIN_FILENO + 1);
	while (read(STDIN_FILENO, &index, sizeof(index)) == sizeof(index) &&
	       index < program_count) {
		AUTO_CLOSE int event = open_event_of(&programs[index]);
		struct reply reply;

		reply_init(&reply);
		reply.result = event;
		memcpy(CMSG_DATA(&reply.rights.header), &event, sizeof(event));
		if (event < 0)
			reply.message.msg_controllen = 0;
		sendmsg(STDIN_FILENO, &reply.message, MSG_NOSIGNAL);
	}
	_exit(EXIT_OK);
}

int perf_opener_start(struct perf_opener *opener, struct error *error)
{
	int pair[2];

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair))
		return fail(error, errno, "cannot create a socket: %m");
	opener->pid = fork();
	if (!opener->pid)
		open_events_on_request(pair[1]);
	opener->socket = pair[0];
	close(pair[1]);
	return opener->pid < 0 ? fail(error, ECHILD, "cannot start a process") : 0;
}

void perf_opener_stop(struct perf_opener *opener)
{
	if (!opener->pid)
		return;
	close(opener->socket);
	if (opener->pid > 0)
		TEMP_FAILURE_RETRY(waitpid(opener->pid, NULL, 0));
}

static int ask_for_event(const struct perf_opener *opener, const struct program *program)
{
	const size_t index = program_index(program);
	struct reply reply;
	int event;

	reply_init(&reply);
	if (send(opener->socket, &index, sizeof(index), MSG_NOSIGNAL) < 0 ||
	    TEMP_FAILURE_RETRY(recvmsg(opener->socket, &reply.message, MSG_CMSG_CLOEXEC)) <= 0)
		return -ESRCH;
	if (reply.result < 0)
		return reply.result;
	if (reply.message.msg_flags & MSG_CTRUNC)
		return -EMFILE;
	memcpy(&event, CMSG_DATA(&reply.rights.header), sizeof(event));
	return event;
}

int perf_event_attach(const struct perf_opener *opener, const struct program *program, int fd)
{
	AUTO_CLOSE int event =
		opener && opener->pid ? ask_for_event(opener, program) : open_event_of(program);

	return event < 0 ? event : bpf_link_create(fd, event, BPF_PERF_EVENT, NULL);
}
