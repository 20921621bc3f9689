/* This is asked for every name that is not in memory, so the table is read only when it changes. */
#include "roots/reach/automounts.h"

#include <fcntl.h>
#include <poll.h>
#include <string.h>

#include "base/mounts.h"

uint32_t automount_at(const char *path)
{
	static struct pollfd changes = { -1, POLLPRI, 0 };
	static struct mount_table table;

	if (changes.fd < 0)
		changes.fd = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
	if (changes.fd < 0 || poll(&changes, 1, 0))
		mounts_free(&table);
	mounts_read(&table);
	for (size_t i = 0; i < table.count; i++)
		if (!strcmp(table.entries[i].type, "autofs") &&
		    !strcmp(table.entries[i].point, path))
			return table.entries[i].device;
	return 0;
}
