/* The table of commands, and the choice of one. */
#include <locale.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/buffer.h"
#include "base/error.h"
#include "changes/commands.h"
#include "cli/commands.h"
#include "cli/help.h"
#include "daemon/web_process.h"
#include "dashboard/commands.h"
#include "doctor/commands.h"
#include "names/commands.h"
#include "profile/commands.h"
#include "resident/commands.h"

#define MOUNT_PROGRAM "rootcache-mount"

struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
	const char *section; /* set on a section's first command */
};

/* Its argv[0] names the command. It is a program apart so that this one needs no libfuse. */
static int run_mount_program(int argc __attribute__((unused)), char **argv)
{
	AUTO_FREE char *self = realpath("/proc/self/exe", NULL);
	AUTO_FREE char *program = NULL;

	if (!self)
		return complain("cannot find " MOUNT_PROGRAM ": /proc/self/exe: %m; mount /proc");
	program = xformat("%.*s" MOUNT_PROGRAM, (int)(basename(self) - self), self);
	execv(program, argv);
	return complain("cannot run %s: %m; this command needs " MOUNT_PROGRAM
			" in the same folder as rootcache, so install both",
			program);
}

static const struct command commands[] = {
	{ "run", cmd_run, "run the daemon in the foreground", "The daemon" },
	{ "start", cmd_start, "start it in the background and wait until it is ready", NULL },
	{ "stop", cmd_stop, "detach everything; the roots are kept for the next start", NULL },
	{ "reload", cmd_reload, "read its configuration again, and apply the rules", NULL },
	{ "status", cmd_status, "say whether it is running", NULL },
	{ "doctor", cmd_doctor, "say what this kernel allows and how to mend the rest", NULL },
	{ "add", cmd_add, "register directory trees", "Roots" },
	{ "remove", cmd_remove, "forget roots", NULL },
	{ "list", cmd_list, "list the roots", NULL },
	{ "which", cmd_which, "say which root a file belongs to", NULL },
	{ "invalidate", cmd_invalidate, "drop every cached answer", NULL },
	{ "dump", cmd_dump, "print the cache's live entries", NULL },
	{ "stats", cmd_stats, "print cache hits and activity per root", "Statistics" },
	{ "top", cmd_top, "show them live", NULL },
	{ "hot", cmd_hot, "rank a tree's files, directories and processes", "Profiles" },
	{ "trace", cmd_trace, "print each open, read, write and fsync in a tree", NULL },
	{ "resident", cmd_resident, "rank a tree's files and directories by their cached pages",
	  NULL },
	{ "watch", cmd_watch, "print every change below a directory", "Changes" },
	{ "changes", cmd_changes, "list what has changed since a token", NULL },
	{ "fsmonitor", cmd_fsmonitor, "answer git's fsmonitor hook, or install it", NULL },
	{ "names", cmd_names, "print cached names, or rank the missing ones", "Names" },
	{ "path", cmd_path, "turn an inode number into its paths", NULL },
	{ "mount", run_mount_program, "show a slow tree through a local cache", "Projection" },
	{ "cached", run_mount_program, "say how much of a file is cached", NULL },
	{ "prefetch", run_mount_program, "fill the cache ahead of use", NULL },
	{ "evict", run_mount_program, "drop files from the cache", NULL },
};

static void print_help(FILE *out)
{
	fputs("Usage: rootcache COMMAND [OPTION...] [OPERAND...]\n"
	      "Shows what is busy, slow, changed and cached in a directory tree.\n",
	      out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].section)
			fprintf(out, "\n%s:\n", commands[i].section);
		fprintf(out, "  %-12s%s\n", commands[i].name, commands[i].summary);
	}
	fputs("\n'rootcache help COMMAND' lists its options; --version prints the version.\n"
	      "ROOTCACHE_HOME=DIR keeps an instance's socket, state and pins under DIR.\n"
	      "Exit status: 0 success, 1 a negative answer, 2 an error.\n"
	      "\nExamples:\n"
	      "See what is busy in a tree. This needs no daemon:\n  $ sudo rootcache hot /srv\n"
	      "Keep counting it, and look later:\n  $ sudo rootcache start /srv\n  $ sudo rootcache stats\n",
	      out);
}

static int refuse(const char *name)
{
	static const char *const habits[][2] = { { "ls", "list" },
						 { "rm", "remove" },
						 { "delete", "remove" },
						 { "version", "--version" } };
	AUTO_BUFFER struct buffer likely = { 0 };
	size_t fewest = SIZE_MAX;

	for (size_t i = 0; i < ARRAY_SIZE(habits); i++) {
		if (!strcmp(name, habits[i][0])) {
			buffer_printf(&likely, "'%s'", habits[i][1]);
			fewest = 0;
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		const size_t typos = typos_between(name, commands[i].name);

		if (typos > fewest || typos == SIZE_MAX)
			continue;
		if (typos < fewest)
			buffer_free(&likely);
		fewest = typos;
		buffer_printf(&likely, "%s'%s'", likely.length ? " or " : "", commands[i].name);
	}
	if (likely.length)
		return complain("'%s' is not a command; did you mean %s?", name, likely.data);
	return complain("'%s' is not a command; 'rootcache --help' lists them", name);
}

static int run_command(int argc, char **argv)
{
	static char full_name[32];

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (strcmp(argv[0], commands[i].name) != 0)
			continue;
		snprintf(full_name, sizeof(full_name), "rootcache %s", commands[i].name);
		argv[0] = full_name;
		args_examples = examples_of(commands[i].name);
		return commands[i].run(argc, argv);
	}
	return refuse(argv[0]);
}

static bool asks_for_help(const char *word)
{
	return !strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help");
}

static int dispatch(int argc, char **argv)
{
	const char *name = argv[0];

	if (asks_for_help(name) && argc > 1 && argv[1][0] != '-' && !asks_for_help(argv[1]))
		return run_command(2, (char *[]){ argv[1], "--help", NULL });
	if (asks_for_help(name))
		print_help(stdout);
	else if (!strcmp(name, "--version") || !strcmp(name, "-V"))
		puts("rootcache " ROOTCACHE_VERSION);
	else if (!strcmp(name, "--values-of") && argc == 3)
		option_values_print(argv[1], argv[2]);
	else
		return run_command(argc, argv);
	return EXIT_OK;
}

/* For the type fuse.rootcache, mount(8) has "rootcache SOURCE MOUNTPOINT -o OPTIONS" run. */
static bool is_mount_helper_call(int argc, char **argv)
{
	return argc == 5 && strchr(argv[1], '/') && !strcmp(argv[3], "-o");
}

int main(int argc, char **argv)
{
	int status;

	setlocale(LC_CTYPE, "");
	if (argc && !strcmp(argv[0], WEB_PROCESS_NAME))
		return web_process_main(argc);
	if (argc < 2) {
		print_help(stderr);
		return EXIT_ERROR;
	}
	status = is_mount_helper_call(argc, argv) ? run_mount_program(argc, argv)
						  : dispatch(argc - 1, argv + 1);
	if (fflush(stdout) || ferror(stdout))
		return complain("cannot write to standard output: %m");
	return status;
}
