/* Opening a command's operands, and warning of mounts inside them. */
#include "base/operands.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "base/error.h"
#include "base/path.h"

enum {
	MOUNTS_NAMED = 3
};

static const char *remedy_for(int code, bool must_be_directory)
{
	switch (code) {
	case ENOTDIR:
		return must_be_directory ? "name a directory, not a file" : "check the path";
	case ELOOP:
		return "a symbolic link in it forms a loop";
	case EACCES:
		return "use an account that may enter each directory in it";
	default:
		return "check the path";
	}
}

int operand_open(const char *path, bool must_be_directory)
{
	int fd = path_open(AT_FDCWD, path, O_PATH | (must_be_directory ? O_DIRECTORY : 0));

	if (fd < 0)
		complain("%s: %s; %s", *path ? path : "''", strerror(-fd),
			 remedy_for(-fd, must_be_directory));
	else if (must_be_directory)
		path_settle_inode_number(fd);
	return fd;
}

static void warn_of_mounts(int directory, struct mount_table *mounts, const char *consequence)
{
	AUTO_FREE char *path = path_of_fd(directory);
	AUTO_BUFFER struct buffer named = { 0 };
	size_t count = 0;

	mounts_read(mounts);
	for (size_t i = 0; path && i < mounts->count; i++) {
		const char *point = mounts->entries[i].point;
		const char *rest = path_below(path, point);

		if (rest && *rest && count++ < MOUNTS_NAMED)
			buffer_printf(&named, "%s%s", named.length ? ", " : "", point);
	}
	if (count > MOUNTS_NAMED)
		buffer_printf(&named, " and %zu more", count - MOUNTS_NAMED);
	if (count)
		complain("warning: %s: what is mounted on %s is %s", path, named.data, consequence);
}

void operand_warn_of_mounts(int directory, struct mount_table *mounts)
{
	warn_of_mounts(directory, mounts, "not part of this root; add it separately");
}

void operand_warn_of_mounts_left_out(int directory)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	warn_of_mounts(directory, &mounts, "left out; ask about it separately");
}
