/*
 * Usage: ask-by-handle FILE MOUNT. Drops the mount's dentries, opens FILE by its handle as an NFS
 * server would, and prints the answer.
 */
#include <inttypes.h>
#include <stdio.h>
#include <sys/mount.h>

#include "tool.h"

int main(int argc, char **argv)
{
	AUTO_FREE struct file_handle *handle = xcalloc(1, sizeof(*handle) + MAX_HANDLE_SZ);
	struct rootcache *connection = tool_connect();
	struct rootcache_answer answer;
	int mount_id;
	int fd;

	if (argc != 3)
		errx(2, "usage: ask-by-handle FILE MOUNT");
	handle->handle_bytes = MAX_HANDLE_SZ;
	TRY(name_to_handle_at(AT_FDCWD, argv[1], handle, &mount_id, 0));
	TRY(mount(NULL, argv[2], NULL, MS_REMOUNT, NULL));
	fd = TRY(open(argv[2], O_RDONLY));
	fd = TRY(open_by_handle_at(fd, handle, O_RDONLY));
	ASK(connection, rootcache_which(connection, fd, &answer));
	printf("%" PRId64 "\n", answer.handle);
	rootcache_close(connection);
	return 0;
}
