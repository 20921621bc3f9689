/* The values that options take, for the completion of bash and zsh. */
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "cli/help.h"

static const struct {
	const char *command; /* NULL: any */
	const char *option;
	const char *short_option;
	const char *values;
} options[] = {
	/* The first that matches counts. */
	{ "stats", "--count", "-c", "" },
	{ "top", "--count", "-c", "" },
	{ NULL, "--count", "", "io lookups latency pages none all" },
	{ NULL, "--backend", "", "auto vfs tracepoint" },
	{ "top", "--sort", "-s",
	  "operations opens read written creates renames unlinks lookups p50 p99 page-hit-rate "
	  "dentry-hit-rate hit-rate handle path" },
	{ "hot", "--by", "", "opens bytes time misses" },
	{ "trace", "--type", "-t", "open read write fsync" },
	{ "watch", "--type", "-t",
	  "create modify attrib delete rename moved_in moved_out close_write root_moved "
	  "root_deleted unmount overflow" },
	{ "watch", "--signal", "", "HUP INT QUIT TERM USR1 USR2" },
	{ "watch", "--stop-signal", "", "HUP INT QUIT TERM USR1 USR2" },
	{ "mount", "--mode", "", "none read write-through write-back" },
	{ "mount", "--trust", "", "forever" },
	{ "mount", "--options", "-o", "ro noexec noatime" },
};

void option_values_print(const char *command, const char *option)
{
	for (size_t i = 0; *option && i < ARRAY_SIZE(options); i++) {
		if ((options[i].command && strcmp(command, options[i].command) != 0) ||
		    (strcmp(option, options[i].option) != 0 &&
		     strcmp(option, options[i].short_option) != 0))
			continue;
		for (const char *c = options[i].values; *c; c++)
			putchar(*c == ' ' ? '\n' : *c);
		if (*options[i].values)
			putchar('\n');
		return;
	}
}
