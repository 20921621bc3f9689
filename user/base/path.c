/* Opening, making and comparing paths. */
#include "base/path.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "base/alloc.h"

int path_open(int at, const char *path, int flags)
{
	AUTO_CLOSE int reached = -1;
	int fd;

	while (strnlen(path, PATH_MAX) == PATH_MAX) {
		const char *cut = memrchr(path, '/', PATH_MAX - 1);
		AUTO_FREE char *part = cut ? must(strndup(path, cut - path + 1)) : NULL;

		if (!part)
			return -ENAMETOOLONG;
		fd = openat(at, part, O_PATH | O_DIRECTORY | O_CLOEXEC);
		if (fd < 0)
			return -errno;
		close_indirect(&reached);
		at = reached = fd;
		path = cut + strspn(cut, "/");
		if (!*path)
			path = ".";
	}
	fd = openat(at, path, flags | O_CLOEXEC, 0666);
	return fd < 0 ? -errno : fd;
}

struct fd_link path_fd_link(int fd)
{
	struct fd_link link;

	snprintf(link.path, sizeof(link.path), "/proc/self/fd/%d", fd);
	return link;
}

char *path_of_fd(int fd)
{
	char path[PATH_MAX + 1];
	ssize_t size = readlink(path_fd_link(fd).path, path, PATH_MAX);

	if (size < 0)
		return NULL;
	path[size] = '\0';
	return xstrdup(path);
}

char *path_absolute(const char *path)
{
	AUTO_FREE char *here = *path == '/' ? NULL : getcwd(NULL, 0);

	return here ? xformat("%s/%s", here[1] ? here : "", path) : xstrdup(path);
}

const char *path_below(const char *directory, const char *path)
{
	size_t size = strlen(directory);

	if (size && directory[size - 1] == '/')
		size--;
	if (strncmp(directory, path, size) != 0 || (path[size] && path[size] != '/'))
		return NULL;
	return path + size + (path[size] == '/');
}

struct sockaddr_un path_socket_address(int directory, const char *name)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "%s/%s", path_fd_link(directory).path,
		 name);
	return address;
}

int path_is_empty(int listed)
{
	DIR *listing = listed < 0 ? NULL : must(fdopendir(listed));
	const struct dirent *entry;
	int result;

	if (!listing)
		return listed;
	errno = 0;
	while ((entry = readdir(listing)) &&
	       (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")))
		;
	result = entry ? 0 : errno ? -errno : 1;
	closedir(listing);
	return result;
}

int write_all(int fd, const void *bytes, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t written = write(fd, (const char *)bytes + done, size - done);

		if (written >= 0)
			done += written;
		else if (errno != EINTR)
			return -errno;
	}
	return 0;
}

void path_settle_inode_number(int fd)
{
	struct stat status;

	fstat(fd, &status);
}

void path_append_names(struct buffer *out, const void *names, size_t size)
{
	const unsigned char *bytes = names;
	char *path = memset(buffer_reserve(out, size), '/', size);

	for (size_t at = 0, length; at < size; at += 1 + length) {
		length = bytes[at];
		if (at + 1 + length <= size)
			memcpy(path + size - at - length, bytes + at + 1, length);
	}
	buffer_grew(out, size);
}
