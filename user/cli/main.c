/* The table of commands, and the choice of one. */
#include <locale.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/error.h"
#include "changes/commands.h"
#include "cli/commands.h"
#include "daemon/web_process.h"
#include "dashboard/commands.h"
#include "names/commands.h"
#include "profile/commands.h"
#include "projection/commands.h"

struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
	const char *section; /* set on a section's first command */
};

static const struct command commands[] = {
	{ "run", cmd_run, "run the daemon in the foreground", "The daemon" },
	{ "start", cmd_start, "start it in the background and wait until it is ready", NULL },
	{ "stop", cmd_stop, "detach everything; the roots are kept for the next start", NULL },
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
	{ "watch", cmd_watch, "print every change below a directory", "Changes" },
	{ "changes", cmd_changes, "list what has changed since a token", NULL },
	{ "fsmonitor", cmd_fsmonitor, "answer git's fsmonitor hook, or install it", NULL },
	{ "names", cmd_names, "print cached names, or rank the missing ones", "Names" },
	{ "path", cmd_path, "turn an inode number into its paths", NULL },
	{ "mount", cmd_mount, "show a slow tree through a local cache", "Projection" },
	{ "cached", cmd_cached, "say how much of a file is cached", NULL },
	{ "prefetch", cmd_prefetch, "fill the cache ahead of use", NULL },
	{ "evict", cmd_evict, "drop files from the cache", NULL },
};

static void print_help(FILE *out)
{
	fputs("Usage: rootcache COMMAND [OPTION...] [OPERAND...]\n"
	      "Tells, inside the kernel and in constant time, which tree a file belongs to.\n",
	      out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].section)
			fprintf(out, "\n%s:\n", commands[i].section);
		fprintf(out, "  %-12s%s\n", commands[i].name, commands[i].summary);
	}
	fputs("\n'rootcache COMMAND --help' lists a command's options; --version prints the version.\n"
	      "ROOTCACHE_HOME=DIR keeps an instance's socket, state and pins under DIR.\n"
	      "Exit status: 0 success, 1 a negative answer, 2 an error.\n",
	      out);
}

static int dispatch(int argc, char **argv)
{
	static char full_name[32];
	const char *name = argv[0];

	if (!strcmp(name, "--help") || !strcmp(name, "-h") || !strcmp(name, "help")) {
		print_help(stdout);
		return EXIT_OK;
	}
	if (!strcmp(name, "--version") || !strcmp(name, "-V")) {
		puts("rootcache " ROOTCACHE_VERSION);
		return EXIT_OK;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (strcmp(name, commands[i].name) != 0)
			continue;
		snprintf(full_name, sizeof(full_name), "rootcache %s", commands[i].name);
		argv[0] = full_name;
		return commands[i].run(argc, argv);
	}
	return complain("'%s' is not a command; 'rootcache --help' lists them", name);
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
	status = is_mount_helper_call(argc, argv) ? cmd_mount(argc, argv)
						  : dispatch(argc - 1, argv + 1);
	if (fflush(stdout) || ferror(stdout))
		return complain("cannot write to standard output: %m");
	return status;
}
