/* The examples that end each command's --help and manual page. */
#include <string.h>

#include "base/alloc.h"
#include "base/args.h"
#include "cli/help.h"

static const struct {
	const char *command;
	const char *lines;
} examples[] = {
	// clang-format off
	{ "run",
	  EXAMPLE("Serve the dashboard on loopback until Ctrl-C",
		  "sudo rootcache run --listen 9464 /srv/build") },
	{ "start",
	  EXAMPLE("Count what happens in two trees",
		  "sudo rootcache start /srv/build /srv/cache")
	  EXAMPLE("Only watch, and let each user register four trees",
		  "sudo rootcache start --count none --user-roots 4")
	  EXAMPLE("Count every directory that a rule matches, now or later",
		  "sudo rootcache start --config rules.conf") },
	{ "stop",
	  EXAMPLE("Leave nothing attached to the kernel",
		  "sudo rootcache stop") },
	{ "reload",
	  EXAMPLE("Check an edit, and put it into force",
		  "sudo rootcache doctor --config /etc/rootcache/rootcache.conf && sudo rootcache reload") },
	{ "status",
	  EXAMPLE("Start it unless it runs",
		  "rootcache status || sudo rootcache start") },
	{ "doctor",
	  EXAMPLE("Check a machine before the first start",
		  "sudo rootcache doctor") },
	{ "add",
	  EXAMPLE("Register a tree",
		  "sudo rootcache add /srv/build")
	  EXAMPLE("Measure its latency and page cache too",
		  "sudo rootcache add --count all /srv/build")
	  EXAMPLE("Label it, in every view and in the metrics",
		  "sudo rootcache add --label team=infra /srv/build") },
	{ "remove",
	  EXAMPLE("Forget one root by its path, and one by its handle",
		  "sudo rootcache remove /srv/build 7")
	  EXAMPLE("Forget all that are deleted or unmounted",
		  "sudo rootcache remove --ended") },
	{ "list",
	  EXAMPLE("Print the paths of all roots",
		  "sudo rootcache list --json | jq -r '.[].path'") },
	{ "which",
	  EXAMPLE("Ask about one file",
		  "rootcache which src/main.c")
	  EXAMPLE("Ask about many",
		  "find . -name '*.o' -print0 | rootcache which --stdin -z") },
	{ "invalidate",
	  EXAMPLE("Measure from a cold cache",
		  "sudo rootcache invalidate") },
	{ "dump",
	  EXAMPLE("Count the cached directories",
		  "sudo rootcache dump --json | jq length") },
	{ "stats",
	  EXAMPLE("See which programs work in each tree",
		  "sudo rootcache stats --processes")
	  EXAMPLE("Print a line of rates every second, ten times",
		  "sudo rootcache stats 1 10") },
	{ "top",
	  EXAMPLE("Follow one tree",
		  "sudo rootcache top /srv/build")
	  EXAMPLE("Log the busiest writers every ten seconds",
		  "sudo rootcache top --batch --sort written --interval 10") },
	{ "hot",
	  EXAMPLE("Browse what is busy now",
		  "sudo rootcache hot /srv/build")
	  EXAMPLE("Profile a build, and draw it",
		  "sudo rootcache hot . --html build.html -- make")
	  EXAMPLE("See what hammered a recorded tree last night",
		  "sudo rootcache hot /srv --since 02:55 --until 03:10") },
	{ "trace",
	  EXAMPLE("Show the slow calls",
		  "sudo rootcache trace /srv/build --slower 10ms")
	  EXAMPLE("Show the files that a command opens",
		  "sudo rootcache trace . -t open -- make") },
	{ "resident",
	  EXAMPLE("Browse what the page cache holds of a tree",
		  "sudo rootcache resident /srv")
	  EXAMPLE("Draw it for a whole file system",
		  "sudo rootcache resident / --html cache.html") },
	{ "watch",
	  EXAMPLE("Print each change, as git would see the tree",
		  "rootcache watch --gitignore .")
	  EXAMPLE("Build after each change to a C file",
		  "rootcache watch -i '*.c' src -- make")
	  EXAMPLE("Restart a server after changes",
		  "rootcache watch --gitignore --restart --reconnect -- ./server") },
	{ "changes",
	  EXAMPLE("Take a token",
		  "token=$(rootcache changes src | head -n 1)")
	  EXAMPLE("Later, list what has changed since",
		  "rootcache changes --since \"$token\" src")
	  EXAMPLE("Only what git would not ignore, and nothing below a listed tree",
		  "rootcache changes --since \"$token\" --gitignore --prune src") },
	{ "fsmonitor",
	  EXAMPLE("Speed up git status in a repository",
		  "rootcache fsmonitor --install ~/linux")
	  EXAMPLE("See whether git uses it",
		  "rootcache fsmonitor --status ~/linux") },
	{ "names",
	  EXAMPLE("See what a build keeps looking for in vain",
		  "rootcache names --missing src | head") },
	{ "path",
	  EXAMPLE("Name the file behind an inode number in a log",
		  "rootcache path /srv/build 1837291") },
	// clang-format on
};

const char *examples_of(const char *command)
{
	for (size_t i = 0; i < ARRAY_SIZE(examples); i++)
		if (!strcmp(command, examples[i].command))
			return examples[i].lines;
	return NULL;
}
