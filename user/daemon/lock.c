/* Taking an instance's lock. */
#include "daemon/lock.h"

#include <errno.h>
#include <fcntl.h>

#include "base/alloc.h"

int lock_take(const char *runtime_directory, struct error *error)
{
	AUTO_FREE char *path = xformat("%s/lock", runtime_directory);
	struct flock lock = { .l_type = F_WRLCK };
	/* Not readable by others, or any user could hold it against the daemon. */
	int fd = open(path, O_RDWR | O_NONBLOCK | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);

	if (fd < 0)
		return fail(error, errno,
			    "cannot create %s: %m; set ROOTCACHE_HOME to a writable directory",
			    path);
	if (!fcntl(fd, F_SETLK, &lock))
		return fd;
	fcntl(fd, F_GETLK, &lock);
	close(fd);
	return fail(
		error, EWOULDBLOCK,
		"a daemon is already running for %s (pid %d); stop it with 'rootcache stop', or set ROOTCACHE_HOME for a second instance",
		runtime_directory, lock.l_pid);
}
