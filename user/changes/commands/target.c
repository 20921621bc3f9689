/* From operands to streams, and from a stream's changes back to the operands' terms. */
#include "changes/commands/target.h"

#include <fcntl.h>
#include <string.h>

#include "base/alloc.h"
#include "base/operands.h"
#include "base/path.h"

static struct target *add_target(struct targets *targets, const char *operand, int directory,
				 const struct mount_table *table)
{
	struct target *target = &targets->items[targets->count++];
	struct error error;

	target->operand = operand;
	inner_mounts_begin(&target->mounts, directory, table);
	if (stream_open_with(directory, targets->extras, &target->stream, &error)) {
		complain("%s: %s", operand, error.text);
		return NULL;
	}
	target->has_own_pids = stream_has_own_pids(target->stream);
	return target;
}

static int add_tree(struct targets *targets, const char *operand, int directory, bool is_alone,
		    struct mount_table *table)
{
	struct target *target = add_target(targets, operand, directory, table);
	size_t length = strlen(operand);

	if (!target)
		return EXIT_ERROR;
	operand_warn_of_mounts(directory, table);
	while (length && operand[length - 1] == '/')
		length--;
	if (!is_alone)
		target->prefix = must(strndup(operand, length));
	if (targets->honours_ignores)
		target->ignores = ignores_new(target->mounts.path);
	return EXIT_OK;
}

static int add_file(struct targets *targets, const char *operand, const char *path,
		    const struct mount_table *table)
{
	const char *name = basename(path);
	AUTO_FREE char *parent = xformat("%.*s.", (int)(name - path), path);
	AUTO_CLOSE int directory = operand_open(parent, true);
	AUTO_FREE char *whole = directory < 0 ? NULL : path_of_fd(directory);
	struct target *target = NULL;

	if (directory < 0)
		return EXIT_ERROR;
	for (size_t i = 0; whole && i < targets->count; i++)
		if (targets->items[i].file_count && !strcmp(targets->items[i].mounts.path, whole))
			target = &targets->items[i];
	target = target ?: add_target(targets, operand, directory, table);
	if (!target)
		return EXIT_ERROR;
	target->files =
		xreallocarray(target->files, target->file_count + 1, sizeof(*target->files));
	target->files[target->file_count++] = (struct watched_file){ xstrdup(name), operand };
	return EXIT_OK;
}

static int add_operand(struct targets *targets, const char *operand, bool is_alone,
		       struct mount_table *table)
{
	AUTO_CLOSE int fd = operand_open(operand, false);
	AUTO_FREE char *real = NULL;
	struct statx status;
	struct stat link;

	if (fd < 0)
		return EXIT_ERROR;
	if (statx(fd, "", AT_EMPTY_PATH, STATX_TYPE, &status))
		return complain("%s: cannot tell what it is: %m; check the path", operand);
	if (S_ISDIR(status.stx_mode))
		return add_tree(targets, operand, fd, is_alone, table);
	if (status.stx_attributes & STATX_ATTR_MOUNT_ROOT)
		return complain(
			"%s: this file is a mount of its own; watch it where it really lies",
			operand);
	if (!S_ISREG(status.stx_mode))
		return complain(
			"%s: its data is in no file system; name a directory or a regular file",
			operand);
	/* Some editors write through a symbolic link, and some replace it. */
	if (!lstat(operand, &link) && S_ISLNK(link.st_mode))
		real = path_of_fd(fd);
	return add_file(targets, operand, operand, table)
		       ?: real ? add_file(targets, operand, real, table)
			       : EXIT_OK;
}

int targets_open(struct targets *targets, char *const *operands, int count)
{
	AUTO_MOUNTS struct mount_table table = { 0 };

	mounts_read(&table);
	targets->items = xcalloc(2 * (size_t)count, sizeof(*targets->items));
	for (int i = 0; i < count; i++)
		if (add_operand(targets, operands[i], count == 1, &table))
			return EXIT_ERROR;
	return EXIT_OK;
}

void targets_free(struct targets *targets)
{
	for (size_t i = 0; i < targets->count; i++) {
		struct target *target = &targets->items[i];

		while (target->file_count)
			free(target->files[--target->file_count].name);
		free(target->files);
		free(target->prefix);
		free(target->mounts.path);
		ignores_free(target->ignores);
		stream_close(target->stream);
	}
	free(targets->items);
}

static const char *operand_of(const struct target *target, const char *name)
{
	for (size_t i = 0; name && i < target->file_count; i++)
		if (!strcmp(target->files[i].name, name))
			return target->files[i].operand;
	return NULL;
}

/* An atomic save must reach whoever waits for a write. */
static enum change_type type_of_replacement(const struct filter *filter, enum change_type type)
{
	if (filter_names_type(filter, type))
		return type;
	if (filter_names_type(filter, CHANGE_CLOSE_WRITE))
		return CHANGE_CLOSE_WRITE;
	return filter_names_type(filter, CHANGE_MODIFY) ? CHANGE_MODIFY : type;
}

static bool show_of_files(const struct target *target, const struct filter *filter,
			  struct change *change)
{
	const char *at = operand_of(target, change->path), *from = operand_of(target, change->from);

	if (!strcmp(change->path, ".")) {
		change->path = target->operand;
		change->is_directory = false;
		return change->type != CHANGE_ATTRIB &&
		       filter_passes(&(struct filter){ .types = filter->types }, NULL, change);
	}
	if (!at && !from)
		return false;
	if (change->from && !(at && from)) {
		change->type = at || change->is_exchange ? CHANGE_MOVED_IN : CHANGE_MOVED_OUT;
		change->path = at ? change->path : change->from;
		change->from = NULL;
		change->is_exchange = false;
	}
	if (change->type == CHANGE_MOVED_IN || change->type == CHANGE_RENAME)
		change->type = type_of_replacement(filter, change->type);
	if (!filter_passes(filter, NULL, change))
		return false;
	change->path = at ?: from;
	change->from = change->type == CHANGE_RENAME ? from : NULL;
	return true;
}

static char *with_prefix(const char *prefix, const char *path)
{
	return strcmp(path, ".") ? xformat("%s/%s", prefix, path) : xstrdup(*prefix ? prefix : "/");
}

bool target_show(struct target *target, const struct filter *filter, const struct change *change,
		 struct shown *shown)
{
	shown->change = *change;
	if (!target->has_own_pids)
		shown->change.pid = 0;
	if (target->file_count)
		return show_of_files(target, filter, &shown->change);
	if (target->ignores)
		ignores_notice(target->ignores, change);
	if (!filter_passes(filter, target->ignores, change))
		return false;
	if (target->prefix)
		shown->change.path = shown->path = with_prefix(target->prefix, change->path);
	if (target->prefix && change->from)
		shown->change.from = shown->from = with_prefix(target->prefix, change->from);
	return true;
}

void shown_free(struct shown *shown)
{
	free(shown->path);
	free(shown->from);
}
