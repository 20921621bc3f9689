/* The descriptors that stand for an exposed ROOTCACHE_HOME and its pins. */
#include "trust/anchored_home.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/path.h"
#include "trust/links.h"

#define PINS "pins"

/* 0 until they are needed. */
static int home, pins_anchor;

static bool is_anchor(const char *pins)
{
	return pins_anchor && !strcmp(pins, path_fd_link(pins_anchor).path);
}

/* While there is no such folder, it leads to something that is none. */
static int anchor_pins(void)
{
	const int found = path_open(home, PINS, O_PATH | O_DIRECTORY | O_NOFOLLOW);
	AUTO_CLOSE int fd = found < 0 ? path_open(AT_FDCWD, "/dev/null", O_PATH) : found;

	if (pins_anchor)
		dup3(fd, pins_anchor, O_CLOEXEC);
	else
		pins_anchor = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	return found < 0 ? found : 0;
}

static char *absolute(const char *path)
{
	AUTO_FREE char *here = *path == '/' ? NULL : getcwd(NULL, 0);

	return here ? xformat("%s/%s", here, path) : xstrdup(path);
}

/* Sets `home` if it is exposed and may be anchored. */
static int open_home(const char *directory, bool may_anchor, struct error *error)
{
	bool is_exposed = false;
	AUTO_CLOSE int fd = links_walk(directory, 0755, &is_exposed);

	if (fd == -EFOREIGN_LINK)
		return fail(error, ELOOP, "%s " FOREIGN_LINK_ADVICE, directory);
	if (fd < 0)
		return fail(error, -fd,
			    "cannot create %s: %m; set ROOTCACHE_HOME to a writable directory",
			    directory);
	if (is_exposed && may_anchor)
		home = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	return 0;
}

char *home_anchor(enum home_place place, struct error *error)
{
	const char *chosen = secure_getenv("ROOTCACHE_HOME");
	AUTO_FREE char *given = home_directory(NULL, place);
	AUTO_FREE char *directory = absolute(given);

	if (!home && place != HOME_PINS && open_home(directory, chosen && *chosen, error))
		return NULL;
	if (!home)
		return xstrdup(directory);
	if (place == HOME_PINS && anchor_pins() == -ENOTDIR) {
		error_describe(error, ENOTDIR,
			       "%s is a link or a file, where root needs a folder; remove it",
			       directory);
		return NULL;
	}
	return xstrdup(path_fd_link(place == HOME_PINS ? pins_anchor : home).path);
}

int home_make_pins(const char *pins)
{
	if (!is_anchor(pins))
		return mkdir(pins, 0700) && errno != EEXIST ? -errno : 0;
	return mkdirat(home, PINS, 0700) && errno != EEXIST ? -errno : anchor_pins();
}

void home_remove_pins(const char *pins)
{
	if (!is_anchor(pins)) {
		rmdir(pins);
		return;
	}
	unlinkat(home, PINS, AT_REMOVEDIR);
	anchor_pins();
}

static void reveal(struct error *error, int anchor, enum home_place place)
{
	const struct fd_link link = path_fd_link(anchor);
	AUTO_FREE char *name = home_directory(NULL, place);
	AUTO_FREE char *text = xstrdup(error->text);
	const char *found = anchor ? strstr(text, link.path) : NULL;
	const char *rest = found ? found + strlen(link.path) : "";

	if (found && (*rest < '0' || *rest > '9'))
		snprintf(error->text, sizeof(error->text), "%.*s%s%s", (int)(found - text), text,
			 name, rest);
}

void home_reveal(struct error *error)
{
	reveal(error, home, HOME_RUNTIME);
	reveal(error, pins_anchor, HOME_PINS);
}
