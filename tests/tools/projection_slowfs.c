/*
 * Usage: projection_slowfs DIR MOUNTPOINT MILLISECONDS
 *
 * A read-only stand-in for a network file system: each request waits first, names and attributes
 * are cached for a second, and data is not cached past a close. Reads fail with EIO while DIR/fail
 * exists. The attribute user.read_bytes of any file gives the bytes that were served, and
 * user.requests the number of other requests.
 */
#define FUSE_USE_VERSION 312
#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <fuse.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int root;
static useconds_t latency;
static _Atomic unsigned long long read_bytes, requests;

static const char *travel(const char *path)
{
	requests++;
	if (latency)
		usleep(latency);
	return path[1] ? path + 1 : ".";
}

static void *slow_init(struct fuse_conn_info *connection, struct fuse_config *config)
{
	(void)connection;
	config->use_ino = 1;
	return NULL;
}

static int slow_getattr(const char *path, struct stat *status, struct fuse_file_info *info)
{
	(void)info;
	return fstatat(root, travel(path), status, AT_SYMLINK_NOFOLLOW) ? -errno : 0;
}

static int slow_readlink(const char *path, char *target, size_t room)
{
	ssize_t size = readlinkat(root, travel(path), target, room - 1);

	if (size < 0)
		return -errno;
	target[size] = '\0';
	return 0;
}

static int slow_readdir(const char *path, void *out, fuse_fill_dir_t fill, off_t offset,
			struct fuse_file_info *info, enum fuse_readdir_flags flags)
{
	int fd = openat(root, travel(path), O_RDONLY | O_DIRECTORY);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);
	struct stat status;

	(void)offset, (void)info, (void)flags;
	if (!listing)
		return -errno;
	for (struct dirent *entry; (entry = readdir(listing));)
		if (!fstatat(fd, entry->d_name, &status, AT_SYMLINK_NOFOLLOW))
			fill(out, entry->d_name, &status, 0, FUSE_FILL_DIR_PLUS);
	closedir(listing);
	return 0;
}

static int slow_open(const char *path, struct fuse_file_info *info)
{
	int fd = openat(root, travel(path), O_RDONLY);

	info->fh = fd;
	return fd < 0 ? -errno : 0;
}

static int slow_read(const char *path, char *bytes, size_t size, off_t offset,
		     struct fuse_file_info *info)
{
	ssize_t got;

	travel(path);
	if (!faccessat(root, "fail", F_OK, 0))
		return -EIO;
	got = pread((int)info->fh, bytes, size, offset);
	if (got < 0)
		return -errno;
	read_bytes += got;
	return (int)got;
}

static int slow_release(const char *path, struct fuse_file_info *info)
{
	(void)path;
	return close((int)info->fh);
}

static int slow_getxattr(const char *path, const char *name, char *value, size_t room)
{
	char text[24];
	bool counts = !strcmp(name, "user.requests");
	int length = snprintf(text, sizeof(text), "%llu", counts ? requests : read_bytes);

	(void)path;
	if (!counts && strcmp(name, "user.read_bytes") != 0)
		return -ENODATA;
	if (room && room < (size_t)length)
		return -ERANGE;
	if (room)
		memcpy(value, text, length);
	return length;
}

int main(int argc, char **argv)
{
	static const struct fuse_operations operations = {
		.init = slow_init,
		.getattr = slow_getattr,
		.readlink = slow_readlink,
		.readdir = slow_readdir,
		.open = slow_open,
		.read = slow_read,
		.release = slow_release,
		.getxattr = slow_getxattr,
	};

	if (argc != 4)
		errx(2, "usage: projection_slowfs DIR MOUNTPOINT MILLISECONDS");
	root = open(argv[1], O_PATH | O_DIRECTORY);
	if (root < 0)
		err(2, "%s", argv[1]);
	latency = 1000 * strtoul(argv[3], NULL, 10);

	char *options[] = { argv[0], argv[2], "-oro,max_threads=64", NULL };

	return fuse_main(3, options, &operations, NULL);
}
