/* Telling a verifier's rejection, which is rootcache's fault, from a kernel's refusal. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

/* libbpf's printer takes no context. */
static _Thread_local struct {
	char program[64];
	char reason[160];
} rejected;

/* A log ends with the reason, and then a line of statistics. */
static void note_rejection(const char *message)
{
	const char *end = strstr(message, "\nprocessed ");
	const char *start;

	if (!end || !strstr(message, "BEGIN PROG LOAD LOG") ||
	    !strncmp(end, "\nprocessed 0 ", 13) ||
	    sscanf(message, "libbpf: prog '%63[^']", rejected.program) != 1)
		return;
	start = memrchr(message, '\n', end - message);
	start = start ? start + 1 : message;
	snprintf(rejected.reason, sizeof(rejected.reason), "%.*s", (int)(end - start), start);
}

static int listen_to_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
	__attribute__((format(printf, 2, 0)));

static int listen_to_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
	char *message;

	if (level == LIBBPF_DEBUG || vasprintf(&message, format, arguments) < 0)
		return 0;
	note_rejection(message);
	if (getenv("ROOTCACHE_DEBUG"))
		fputs(message, stderr);
	free(message);
	return 0;
}

void refusal_listen(void)
{
	rejected.reason[0] = '\0';
	libbpf_set_print(listen_to_libbpf);
}

int refusal_explain(int cause, struct error *error)
{
	if (cause == EMFILE)
		return fail(error, cause,
			    "cannot load its programs: %m; raise the daemon's limit on open files");
	if (!kernel_is_at_least(6, 1))
		return fail(error, cause,
			    "its programs do not load (%m), and need Linux 6.1 or later");
	if (!rejected.reason[0])
		return fail(error, cause, "the kernel refused to load its programs (%m)");
	return fail(
		error, KERNEL_REJECTED,
		"the verifier rejected its program %s (%s). The kernel's configuration is not the cause: report this to rootcache with the output under ROOTCACHE_DEBUG=1, and meanwhile build with another CLANG=",
		rejected.program, rejected.reason);
}
