/* Keeping the list in a directory of its own. */
#include "changes/run/changed_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/path.h"
#include "process/sudo_user.h"

int changed_file_begin(struct changed_file *file)
{
	/* The first is in memory, and hardly ever watched. */
	const char *const places[] = { "/dev/shm", getenv("TMPDIR"), "/tmp" };
	int result = 0;

	changed_file_end(file);
	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		if (!places[i] || *places[i] != '/')
			continue;

		AUTO_FREE char *made = xformat("%s/rootcache-XXXXXX", places[i]);

		result = mkdtemp(made) ? path_open(AT_FDCWD, made, O_RDONLY | O_DIRECTORY) : -errno;
		if (result < 0)
			continue;
		file->directory = result;
		file->directory_path = xstrdup(made);
		file->path = xformat("%s/changed", made);
		return geteuid() || !fchmod(file->directory, 0711) ? 0 : -errno;
	}
	return result;
}

/* Nobody else may, since the list can name what they could not see. */
static int let_command_read(int fd)
{
	uid_t user;
	gid_t group;

	if (fchmod(fd, 0400) || (sudo_user_find(&user, &group) && fchown(fd, user, group)))
		return -errno;
	return 0;
}

int changed_file_write(const struct changed_file *file, const struct buffer *list)
{
	const char *name = basename(file->path);
	AUTO_FREE char *draft = xformat("%s.new", name);
	AUTO_CLOSE int fd =
		openat(file->directory, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	int result = fd < 0 ? -errno : write_all(fd, list->data, list->length);

	result = result ?: let_command_read(fd);
	if (!result && renameat(file->directory, draft, file->directory, name))
		result = -errno;
	if (result)
		unlinkat(file->directory, draft, 0);
	return result;
}

void changed_file_remove(const struct changed_file *file)
{
	if (!file->path)
		return;
	unlinkat(file->directory, basename(file->path), 0);
	rmdir(file->directory_path);
}

void changed_file_end(struct changed_file *file)
{
	const struct changed_file last = *file;

	if (!last.path)
		return;
	changed_file_remove(file);
	*file = (struct changed_file){ 0 };
	close(last.directory);
	free(last.path);
	free(last.directory_path);
}
