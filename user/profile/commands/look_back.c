/* The parts of `hot` that are for the record alone. */
#include "profile/commands/look_back.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>

#include "base/alloc.h"
#include "base/cgroups.h"
#include "base/clock.h"
#include "base/operands.h"
#include "base/path.h"
#include "profile/commands/moment.h"

enum {
	REFRESH_MS = 2000
};

static bool refuse_time(const char *option, const char *text)
{
	if (errno == ENOENT)
		return !complain(
			"%s: the clocks were put forward over '%s'; give a time that there was, or an offset such as +01:00",
			option, text);
	return !complain("%s takes " MOMENT_FORMS ", not '%s'", option, text);
}

static bool parse_times(struct look_back *asked, const struct look_back_options *options)
{
	const int64_t now_ms = realtime_ns() / NS_PER_MS;

	if (!moment_parse(options->since, now_ms, 0, &asked->since_ms))
		return refuse_time("--since", options->since);
	if (options->until &&
	    !moment_parse(options->until, now_ms, asked->since_ms ?: 1, &asked->until_ms))
		return refuse_time("--until", options->until);
	if (asked->since_ms > now_ms)
		return !complain("--since: '%s' is yet to come", options->since);
	if (options->until && asked->until_ms <= asked->since_ms)
		return !complain("--until: '%s' is not after --since", options->until);
	return true;
}

/* Appends names to an absolute path by their spelling alone, and frees the old one. */
static char *join(char *start, const char *names)
{
	AUTO_FREE char *copy = xstrdup(names);
	struct buffer path = { 0 };

	buffer_puts(&path, start[1] ? start : "");
	free(start);
	for (char *rest = copy, *name; (name = strsep(&rest, "/"));) {
		if (!strcmp(name, "..") && path.length)
			path.data[path.length = strrchr(path.data, '/') - path.data] = '\0';
		else if (*name && strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
			buffer_printf(&path, "/%s", name);
	}
	buffer_puts(&path, path.length ? "" : "/");
	return buffer_take(&path);
}

/* The path that a directory had, by the part of it that is still there. */
static char *former_path(const char *operand)
{
	AUTO_FREE char *part = xformat("%s%s", *operand == '/' ? "/" : "./", operand);
	const size_t added = strlen(part) - strlen(operand);

	for (char *slash; (slash = strrchr(part, '/'));) {
		char *found;

		*slash = '\0';
		found = realpath(*part ? part : "/", NULL);
		if (found)
			return join(found, operand + (slash + 1 - part) - added);
	}
	return NULL;
}

/* It may have ended long ago. */
static char *cgroup_path(const char *text)
{
	AUTO_CGROUPS struct cgroups cgroups;
	const char *rest;

	cgroups_open(&cgroups);
	rest = cgroups.fd >= 0 ? path_below(cgroups.mount->point, text) : NULL;
	return rest ? join(xstrdup(cgroups.mount->root), rest) : join(xstrdup("/"), text);
}

bool look_back_prepare(struct look_back *asked, const char *operand,
		       const struct look_back_options *options)
{
	*asked = (struct look_back){ .directory = -1 };
	if (!parse_times(asked, options))
		return false;
	asked->cgroup = options->cgroup ? cgroup_path(options->cgroup) : NULL;
	if (*operand && access(operand, F_OK) && errno == ENOENT)
		asked->path = former_path(operand);
	if (asked->path)
		return true;
	asked->directory = operand_open(operand, true);
	if (asked->directory >= 0)
		asked->path = path_of_fd(asked->directory) ?: xstrdup(operand);
	return asked->directory >= 0;
}

void look_back_free(struct look_back *asked)
{
	close_indirect(&asked->directory);
	free(asked->path);
	free(asked->cgroup);
}

void look_back_browse(struct rootcache *client, struct look_back *asked, struct browser *browser)
{
	struct pollfd keys = { STDIN_FILENO, POLLIN, 0 };

	while (browser_take_keys(browser) && !(keys.revents & POLLHUP)) {
		struct report *report;

		/* It would keep its file system from being unmounted. */
		close_indirect(&asked->directory);
		asked->directory = -1;
		browser_draw(browser);
		if (poll(&keys, 1, asked->until_ms ? -1 : REFRESH_MS))
			continue;
		asked->directory = path_open(AT_FDCWD, asked->path, O_PATH | O_DIRECTORY);
		report = recorded_report(client, asked);
		if (report)
			browser_show(browser, report);
	}
}
