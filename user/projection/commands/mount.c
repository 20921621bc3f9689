/* rootcache mount: its options, and its move into the background. */
#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <sys/wait.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/daemonize.h"
#include "base/path.h"
#include "projection/commands.h"
#include "projection/commands/directories.h"
#include "projection/mount/session.h"

#define DEFAULT_TIMEOUT 1.0
#define MAX_TIMEOUT 86400
#define LOG_NAME "log"

enum {
	OPTION_CACHE = 0x200,
	OPTION_MODE,
	OPTION_MAX_SIZE,
	OPTION_ATTR_TIMEOUT
};

struct mount_args {
	struct mount_options options;
	const char *cache;
};

static const struct argp_option option_table[] = {
	{ "cache", OPTION_CACHE, "DIR", 0, "keep fetched bytes here (required; made if missing)",
	  0 },
	{ "mode", OPTION_MODE, "MODE", 0, "none, read, write-through (default) or write-back", 0 },
	{ "max-size", OPTION_MAX_SIZE, "N", 0,
	  "evict the least recently used files beyond N bytes; K, M, G or T may follow", 0 },
	{ "attr-timeout", OPTION_ATTR_TIMEOUT, "SECONDS", 0,
	  "trust names and attributes this long where no change stream covers them (default 1)",
	  0 },
	{ "foreground", 'f', NULL, 0, "stay in the foreground, and log to standard error", 0 },
	{},
};

static enum coherency_type parse_mode(struct argp_state *state, const char *text)
{
	for (enum coherency_type mode = 0; mode < COHERENCY_TYPES; mode++)
		if (!strcmp(text, mode_name(mode)))
			return mode;
	argp_error(state, "--mode takes none, read, write-through or write-back");
	return COHERENCY_NO_CACHE;
}

static uint64_t parse_size(struct argp_state *state, const char *text)
{
	static const char units[] = "KMGT";
	char *rest;
	uint64_t size = strtoull(text, &rest, 10);
	const char *unit = *rest ? strchr(units, toupper((unsigned char)*rest)) : NULL;
	int shift = unit ? 10 * (int)(unit - units + 1) : 0;

	if (unit)
		rest += strcmp(rest + 1, "iB") ? 1 : 3;
	if (!isdigit((unsigned char)*text) || *rest || !size || size > (uint64_t)INT64_MAX >> shift)
		argp_error(state,
			   "--max-size takes a positive number of bytes, such as 500M or 20G");
	return size << shift;
}

static double parse_timeout(struct argp_state *state, const char *text)
{
	double seconds = strcmp(text, "0") ? args_seconds(state, "--attr-timeout", text) : 0;

	if (seconds > MAX_TIMEOUT)
		argp_error(state, "--attr-timeout takes at most %d seconds", MAX_TIMEOUT);
	return seconds;
}

static error_t parse_option(int key, char *value, struct argp_state *state)
{
	struct mount_args *args = state->input;

	switch (key) {
	case OPTION_CACHE:
		args->cache = value;
		return 0;
	case OPTION_MODE:
		args->options.mode = parse_mode(state, value);
		return 0;
	case OPTION_MAX_SIZE:
		args->options.max_size = parse_size(state, value);
		return 0;
	case OPTION_ATTR_TIMEOUT:
		args->options.timeout = parse_timeout(state, value);
		return 0;
	case 'f':
		args->options.foreground = true;
		return 0;
	default:
		return ARGP_ERR_UNKNOWN;
	}
}

static const struct syntax syntax = {
	.operands = "SOURCE MOUNTPOINT",
	.summary =
		"Show SOURCE at MOUNTPOINT, keeping the bytes that are read in a local cache."
		"\vIt needs no daemon; with one, outside changes to a local SOURCE show at once. "
		"Unmount with 'umount' or 'fusermount3 -u'. In the background, conflicts and lost "
		"writes are logged to DIR/" LOG_NAME ".",
	.min_operands = 2,
	.max_operands = 2,
	.options = option_table,
	.parse_option = parse_option,
};

/* `context` is the pipe on which the command that started us waits, or NULL in the foreground. */
static void on_ready(void *context, int cache)
{
	const int *starter = context;

	if (!starter)
		return;

	AUTO_CLOSE int log = openat(cache, LOG_NAME,
				    O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0600);

	daemonize_redirect(-1, log);
	write_all(*starter, "", 1);
	close(*starter);
}

/* The working directory must not keep a file system busy, so nothing may depend on it. */
static void leave_working_directory(void)
{
	const char *home = getenv("ROOTCACHE_HOME");
	AUTO_FREE char *here = getcwd(NULL, 0);

	if (home && *home && *home != '/' && here) {
		AUTO_FREE char *absolute = xformat("%s/%s", here, home);

		setenv("ROOTCACHE_HOME", absolute, 1);
	}
	if (chdir("/"))
		complain("cannot leave the working directory: %m");
}

static int run(const struct mount_options *options, int *starter)
{
	struct error error;

	leave_working_directory();
	return session_run(options, on_ready, starter, &error) ? complain("%s", error.text)
							       : EXIT_OK;
}

static int run_in_background(const struct mount_options *options)
{
	int news, status = 0;
	pid_t child = daemonize_fork(&news);
	char byte;

	if (child < 0)
		return complain("cannot start the mount's process: %m");
	if (!child)
		return run(options, &news);

	AUTO_CLOSE int from_child = news;

	if (TEMP_FAILURE_RETRY(read(from_child, &byte, 1)) == 1)
		return EXIT_OK;
	waitpid(child, &status, 0);
	if (WIFSIGNALED(status))
		complain("the mount's process died before it was ready: %s",
			 strsignal(WTERMSIG(status)));
	return EXIT_ERROR;
}

/* Otherwise the source or the cache could get a number that on_ready() replaces. */
static void fill_standard_descriptors(void)
{
	int fd;

	while ((fd = open("/dev/null", O_RDWR)) >= 0 && fd <= STDERR_FILENO)
		;
	close_indirect(&fd);
}

int cmd_mount(int argc, char **argv)
{
	struct mount_args mount = {
		.options.mode = COHERENCY_WRITE_THROUGH,
		.options.max_size = INT64_MAX,
		.options.timeout = DEFAULT_TIMEOUT,
	};
	struct args args = args_parse(&syntax, argc, argv, &mount);
	struct mount_options *options = &mount.options;
	struct error error;
	int status;

	if (!mount.cache || !*mount.cache)
		return complain("a mount needs a cache folder; name one with --cache DIR");
	if (options->mode == COHERENCY_NO_CACHE)
		options->timeout = 0;
	fill_standard_descriptors();
	if (directories_resolve(options, args.operands[0], args.operands[1], mount.cache, &error))
		status = complain("%s", error.text);
	else
		status = options->foreground ? run(options, NULL) : run_in_background(options);
	free(options->source);
	free(options->mountpoint);
	free(options->cache);
	return status;
}
