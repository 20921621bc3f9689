/* Noting the inodes on the way to a directory, and looking for one whose name has changed. */
#include "changes/commands/whereabouts.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/alloc.h"
#include "base/path.h"

static struct step step_at(int at, const char *path)
{
	const int flags =
		AT_SYMLINK_NOFOLLOW | AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT | AT_EMPTY_PATH;
	struct statx found;

	if (statx(at, path, flags, STATX_INO, &found))
		return (struct step){ 0 };
	return (struct step){ makedev(found.stx_dev_major, found.stx_dev_minor), found.stx_ino };
}

static bool leads_to(int at, const char *path, const struct step *wanted)
{
	const struct step found = step_at(at, path);

	return found.device == wanted->device && found.inode == wanted->inode;
}

void whereabouts_begin(struct whereabouts *place, int directory)
{
	*place = (struct whereabouts){ .path = path_of_fd(directory) ?: xstrdup("/") };
	for (const char *end = place->path; *end; place->depth++) {
		end = strchrnul(end + 1, '/');

		AUTO_FREE char *above = must(strndup(place->path, end - place->path));

		place->steps = xreallocarray(place->steps, place->depth + 1, sizeof(*place->steps));
		place->steps[place->depth] =
			*end ? step_at(AT_FDCWD, above) : step_at(directory, "");
	}
}

/* Appends the name that the step has in the directory at `path`. */
static bool append_new_name(struct buffer *path, const struct step *step)
{
	DIR *listing = opendir(path->data);
	const struct dirent *entry = NULL;

	while (listing && (entry = readdir(listing)))
		if (entry->d_ino == step->inode && strcmp(entry->d_name, ".") != 0 &&
		    leads_to(dirfd(listing), entry->d_name, step))
			break;
	if (entry)
		buffer_puts(path, entry->d_name);
	if (listing)
		closedir(listing);
	return entry;
}

bool whereabouts_confirm(struct whereabouts *place)
{
	AUTO_BUFFER struct buffer path = { 0 };
	const char *name = place->path;

	if (leads_to(AT_FDCWD, place->path, &place->steps[place->depth - 1]))
		return true;
	for (size_t i = 0; i < place->depth; i++) {
		const size_t length = strcspn(++name, "/");
		AUTO_FREE char *usual = xformat("%s/%.*s", path.data ?: "", (int)length, name);

		buffer_puts(&path, "/");
		if (leads_to(AT_FDCWD, usual, &place->steps[i]))
			buffer_append(&path, name, length);
		else if (!append_new_name(&path, &place->steps[i]))
			return false;
		name += length;
	}
	free(place->path);
	place->path = buffer_take(&path);
	return true;
}

bool whereabouts_is_at(const struct whereabouts *place, const char *path)
{
	AUTO_FREE char *inside = xformat("%s/.", path);

	return leads_to(AT_FDCWD, inside, &place->steps[place->depth - 1]);
}

void whereabouts_free(struct whereabouts *place)
{
	free(place->path);
	free(place->steps);
	*place = (struct whereabouts){ 0 };
}
