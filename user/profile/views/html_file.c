/* Opening, filling and closing the file of --html. */
#include "profile/views/html_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "process/sudo_user.h"
#include "profile/views/views.h"
#include "trust/files.h"

static int create(struct html_file *file, struct error *error)
{
	AUTO_FREE char *copy = xstrdup(file->path);
	const int fd = trusted_open(file->path, O_WRONLY | O_CREAT | O_EXCL, 0666, error);
	uid_t uid;
	gid_t gid;

	if (fd < 0)
		return fd;
	file->folder = trusted_open(dirname(copy), O_PATH, 0, error);
	if (sudo_user_find(&uid, &gid) && fchown(fd, uid, gid))
		complain("%s: it stays root's: %m", file->path);
	return fd;
}

bool html_file_open(struct html_file *file, const char *path)
{
	struct error error;
	int fd;

	*file = (struct html_file){ .path = path, .folder = -1 };
	fd = create(file, &error);
	if (fd == -EEXIST)
		fd = trusted_open(path, O_WRONLY, 0, &error);
	if (fd < 0)
		return !complain("--html: %s", error.text);
	file->stream = must(fdopen(fd, "w"));
	return true;
}

int html_file_write(struct html_file *file, const struct report *report, const char *title)
{
	struct stat status;

	close_indirect(&file->folder);
	file->folder = -1;
	if (fstat(fileno(file->stream), &status) ||
	    (S_ISREG(status.st_mode) && ftruncate(fileno(file->stream), 0)))
		return complain("%s: cannot write to it: %m", file->path);
	view_html(report, title, file->stream);
	return fflush(file->stream) || ferror(file->stream)
		       ? complain("%s: cannot write to it: %m", file->path)
		       : EXIT_OK;
}

/* Unless somebody has written to it meanwhile, or put another in its place. */
static void remove_if_empty(const struct html_file *file)
{
	AUTO_FREE char *copy = xstrdup(file->path);
	const char *name = basename(copy);
	struct stat made, found;

	if (!fstat(fileno(file->stream), &made) &&
	    !fstatat(file->folder, name, &found, AT_SYMLINK_NOFOLLOW) &&
	    made.st_dev == found.st_dev && made.st_ino == found.st_ino && !found.st_size)
		unlinkat(file->folder, name, 0);
}

void html_file_close(struct html_file *file)
{
	if (!file->stream)
		return;
	if (file->folder >= 0)
		remove_if_empty(file);
	close_indirect(&file->folder);
	fclose(file->stream);
}
