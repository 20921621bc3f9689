/* From operands to streams, and from a stream's changes back to the operands' terms. */
#include "changes/commands/target.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/operands.h"
#include "base/path.h"
#include "client/client.h"

enum {
	DESCRIPTORS_PER_TARGET = 4,
	OTHER_DESCRIPTORS = 64
};

static int subscribe(const struct targets *targets, struct target *target, int directory,
		     struct error *error)
{
	AUTO_CLIENT struct rootcache *daemon = NULL;
	const int result =
		rootcache_connect(targets->home, &daemon)
			?: rootcache_watch(daemon, directory, targets->flags, &target->watch);

	if (result)
		return fail(error, -result, "%s", rootcache_error(daemon));
	if (rootcache_watch_warning(target->watch))
		complain("warning: %s", rootcache_watch_warning(target->watch));
	if (target->route.failure)
		complain(
			"warning: %s: a rename above it will not be noticed: %s; raise the limits in /proc/sys/fs/inotify",
			target->operand, strerror(target->route.failure));
	target->route_state = ROUTE_HOLDS;
	whereabouts_free(&target->place);
	whereabouts_begin(&target->place, directory);
	return 0;
}

static char *absolute(const struct targets *targets, const char *path)
{
	return *path == '/' || !targets->working_directory
		       ? xstrdup(path)
		       : xformat("%s/%s", targets->working_directory, path);
}

static struct target *add_target(struct targets *targets, const char *operand, const char *path,
				 int directory)
{
	struct target *target = &targets->items[targets->count++];
	struct error error;

	target->operand = operand;
	target->given_as = xstrdup(path);
	target->named_as = absolute(targets, path);
	if (targets->stay_at_paths)
		route_trace(&target->route, &targets->news, target->named_as);
	if (!subscribe(targets, target, directory, &error))
		return target;
	complain("%s: %s", operand, error.text);
	return NULL;
}

int length_without_slashes(const char *operand)
{
	size_t length = strlen(operand);

	while (length && operand[length - 1] == '/')
		length--;
	return (int)length;
}

static int add_tree(struct targets *targets, const char *operand, int directory, bool is_alone,
		    struct mount_table *table)
{
	struct target *target = add_target(targets, operand, operand, directory);

	if (!target)
		return EXIT_ERROR;
	operand_warn_of_mounts(directory, table);
	if (!is_alone)
		target->prefix = must(strndup(operand, length_without_slashes(operand)));
	if (targets->honours_ignores)
		target->ignores = ignores_new(&target->place, targets->working_directory);
	return EXIT_OK;
}

static int add_file(struct targets *targets, const char *operand, const char *path)
{
	const char *name = basename(path);
	AUTO_FREE char *parent = xformat("%.*s.", (int)(name - path), path);
	AUTO_CLOSE int directory = operand_open(parent, true);
	AUTO_FREE char *whole = directory < 0 ? NULL : path_of_fd(directory);
	struct target *target = NULL;

	if (directory < 0)
		return EXIT_ERROR;
	for (size_t i = 0; whole && i < targets->count; i++)
		if (targets->items[i].file_count && !strcmp(targets->items[i].place.path, whole))
			target = &targets->items[i];
	target = target ?: add_target(targets, operand, parent, directory);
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
	return add_file(targets, operand, operand)
		       ?: real ? add_file(targets, operand, real)
			       : EXIT_OK;
}

/* By no more than is needed, since the command inherits the limit. */
static void make_room_for(size_t targets)
{
	const rlim_t needed = targets * DESCRIPTORS_PER_TARGET + OTHER_DESCRIPTORS;
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= needed)
		return;
	limit.rlim_cur = needed < limit.rlim_max ? needed : limit.rlim_max;
	setrlimit(RLIMIT_NOFILE, &limit);
}

int targets_open(struct targets *targets, char *const *operands, int count)
{
	AUTO_MOUNTS struct mount_table table = { 0 };
	const char *home = secure_getenv("ROOTCACHE_HOME");

	if (targets->stay_at_paths)
		route_news_begin(&targets->news);
	targets->working_directory = getcwd(NULL, 0);
	targets->home = home && *home ? absolute(targets, home) : NULL;
	targets->items = xcalloc(2 * (size_t)count, sizeof(*targets->items));
	for (int i = 0; i < count; i++) {
		make_room_for(targets->count);
		if (add_operand(targets, operands[i], count == 1, &table))
			return EXIT_ERROR;
	}
	return EXIT_OK;
}

bool target_reopen(const struct targets *targets, struct target *target)
{
	AUTO_CLOSE int directory =
		route_trace(&target->route, &targets->news, target->named_as)
			? path_open(AT_FDCWD, target->named_as, O_PATH | O_DIRECTORY)
			: -ENOENT;
	struct error error = { 0 };

	if (directory < 0)
		error_describe(&error, -directory, "%m");
	else
		subscribe(targets, target, directory, &error);
	/* Whoever ended the watch has said as much as these would. */
	if (!target->watch && error.code != ECONNREFUSED && error.code != ECONNRESET &&
	    directory != -ENOENT && strcmp(error.text, target->absence.text) != 0)
		complain("%s: still waiting: %s", target->operand, error.text);
	target->absence = error;
	return target->watch;
}

void targets_free(struct targets *targets)
{
	for (size_t i = 0; i < targets->count; i++) {
		struct target *target = &targets->items[i];

		while (target->file_count)
			free(target->files[--target->file_count].name);
		free(target->files);
		free(target->prefix);
		free(target->given_as);
		free(target->named_as);
		route_free(&target->route);
		path_set_free(&target->changed);
		ignores_free(target->ignores);
		whereabouts_free(&target->place);
		rootcache_watch_close(target->watch);
	}
	route_news_end(&targets->news);
	free(targets->working_directory);
	free(targets->home);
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
	if (target->file_count)
		return show_of_files(target, filter, &shown->change);
	if (target->ignores)
		ignores_catch_up(target->ignores, change->time_ns);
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
