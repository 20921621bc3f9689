/* Claiming the cache folder, and naming the files in it. */
#include "projection/cache/store.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <xxhash.h>

#include "base/alloc.h"
#include "base/clock.h"

#define MARK_XATTR "user.rootcache.source"
#define MARK_VERSION "1 "
#define FANOUT 256
#define KEY_DIGITS 16
/* umount(2) returns before the process behind the mount has noticed. */
#define SERVING_PATIENCE_NS (2 * NS_PER_SECOND)
#define CLOSING_PATIENCE_NS (120 * NS_PER_SECOND)

struct name {
	char text[40];
};

static struct name object_name(uint64_t key)
{
	struct name name;

	snprintf(name.text, sizeof(name.text), "objects/%02x/%016" PRIx64,
		 (unsigned int)(key % FANOUT), key);
	return name;
}

static struct name temporary_name(uint64_t number)
{
	struct name name;

	snprintf(name.text, sizeof(name.text), "tmp/%" PRIu64, number);
	return name;
}

static DIR *list(const struct store *store, const char *name)
{
	int fd = openat(store->directory, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);

	if (!listing)
		close_indirect(&fd);
	return listing;
}

/* Folders are made when they are missed, so the cache may be emptied under a running mount. */
static void make_parents(const struct store *store, const char *name)
{
	for (const char *slash = strchr(name, '/'); slash; slash = strchr(slash + 1, '/')) {
		AUTO_FREE char *parent = must(strndup(name, slash - name));

		mkdirat(store->directory, parent, 0700);
	}
}

static int create(const struct store *store, const char *name)
{
	int flags = O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC;
	int fd = openat(store->directory, name, flags, 0600);

	if (fd < 0 && errno == ENOENT) {
		make_parents(store, name);
		fd = openat(store->directory, name, flags, 0600);
	}
	return fd < 0 ? -errno : fd;
}

/* flock() says who owns the folder. This second lock says that the owner is not yet closing. */
static short serving_lock(const struct store *store, int command, short type)
{
	struct flock lock = { .l_type = type };

	fcntl(store->directory, command, &lock);
	return lock.l_type;
}

static int take_lock(const struct store *store, const char *path, struct error *error)
{
	int64_t start = monotonic_ns();

	while (flock(store->directory, LOCK_EX | LOCK_NB)) {
		if (errno != EWOULDBLOCK)
			return fail(error, errno, "cannot lock the cache folder %s: %m", path);

		bool serving = serving_lock(store, F_OFD_GETLK, F_WRLCK) != F_UNLCK;

		if (monotonic_ns() - start > (serving ? SERVING_PATIENCE_NS : CLOSING_PATIENCE_NS))
			return fail(
				error, EBUSY,
				"the cache folder %s is in use by another mount; unmount that or choose another --cache",
				path);
		usleep(5000);
	}
	serving_lock(store, F_OFD_SETLK, F_RDLCK);
	return 0;
}

static bool is_empty(const struct store *store)
{
	DIR *listing = list(store, ".");
	struct dirent *entry = NULL;

	if (!listing)
		return false;
	while ((entry = readdir(listing)) &&
	       (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") ||
		!strcmp(entry->d_name, "lost+found")))
		;
	closedir(listing);
	return !entry;
}

static int claim(const struct store *store, const char *path, const char *source,
		 struct error *error)
{
	AUTO_FREE char *wanted = xformat(MARK_VERSION "%s", source);
	char mark[PATH_MAX + sizeof(MARK_VERSION)] = "";

	if (fgetxattr(store->directory, MARK_XATTR, mark, sizeof(mark) - 1) >= 0) {
		if (strncmp(mark, MARK_VERSION, strlen(MARK_VERSION)) != 0)
			return fail(
				error, EINVAL,
				"the cache folder %s has a format that this version does not know; remove it or choose another --cache",
				path);
		if (strcmp(mark, wanted) != 0)
			return fail(
				error, EINVAL,
				"the cache folder %s belongs to another source, %s; remove it or choose another --cache",
				path, mark + strlen(MARK_VERSION));
		return 0;
	}
	if (errno == ENODATA && !is_empty(store))
		return fail(
			error, ENOTEMPTY,
			"%s is not empty and is not a cache folder; give --cache a new or empty folder",
			path);
	if (fsetxattr(store->directory, MARK_XATTR, wanted, strlen(wanted), 0) ||
	    fsync(store->directory))
		return fail(
			error, errno,
			"cannot mark the cache folder %s: %m; it needs a writable file system with user extended attributes, such as ext4, xfs or btrfs",
			path);
	return 0;
}

static int make_private(const struct store *store, const char *path, const char *source,
			struct error *error)
{
	struct stat status;
	int result;

	if (fstat(store->directory, &status) || status.st_uid != geteuid())
		return fail(
			error, EPERM,
			"the cache folder %s belongs to another user, who could read all that is cached; choose a folder of your own",
			path);
	result = take_lock(store, path, error) ?: claim(store, path, source, error);
	if (!result && fchmod(store->directory, 0700))
		return fail(error, errno, "cannot make the cache folder %s private: %m", path);
	return result;
}

static void remove_temporaries(const struct store *store)
{
	DIR *listing = list(store, "tmp");

	if (!listing)
		return;
	for (struct dirent *entry; (entry = readdir(listing));)
		unlinkat(dirfd(listing), entry->d_name, 0);
	closedir(listing);
}

static uint32_t this_boot(void)
{
	AUTO_CLOSE int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
	char id[64];
	ssize_t size = fd < 0 ? -1 : read(fd, id, sizeof(id));

	return (size > 0 ? (uint32_t)XXH3_64bits(id, size) : arc4random()) | 1;
}

int store_open(struct store *store, const char *path, const char *source, struct error *error)
{
	int result;

	store->boot = this_boot();
	store->directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (store->directory < 0)
		return fail(error, errno, "cannot open the cache folder %s: %m", path);
	result = make_private(store, path, source, error);
	if (result)
		store_close(store);
	else
		remove_temporaries(store);
	return result;
}

void store_announce_close(const struct store *store)
{
	serving_lock(store, F_OFD_SETLK, F_UNLCK);
}

void store_close(struct store *store)
{
	close_indirect(&store->directory);
	store->directory = -1;
}

int store_open_object(const struct store *store, uint64_t key)
{
	int fd = openat(store->directory, object_name(key).text,
			O_RDWR | O_NOFOLLOW | O_NOATIME | O_CLOEXEC);

	return fd < 0 ? -errno : fd;
}

void store_remove_object(const struct store *store, uint64_t key)
{
	unlinkat(store->directory, object_name(key).text, 0);
}

void store_each_object(const struct store *store, bool (*visit)(void *, uint64_t key, int fd),
		       void *context)
{
	bool more = true;

	for (unsigned int i = 0; more && i < FANOUT; i++) {
		AUTO_FREE char *name = xformat("objects/%02x", i);
		DIR *listing = list(store, name);

		if (!listing)
			continue;
		for (struct dirent *entry; more && (entry = readdir(listing));) {
			if (strlen(entry->d_name) != KEY_DIGITS)
				continue;

			uint64_t key = strtoull(entry->d_name, NULL, 16);
			AUTO_CLOSE int fd = store_open_object(store, key);

			more = fd < 0 || visit(context, key, fd);
		}
		closedir(listing);
	}
}

int store_create_temporary(const struct store *store, uint64_t *number)
{
	static _Atomic uint64_t last;

	*number = ++last;
	return create(store, temporary_name(*number).text);
}

void store_remove_temporary(const struct store *store, uint64_t number)
{
	unlinkat(store->directory, temporary_name(number).text, 0);
}

int store_publish(const struct store *store, uint64_t number, uint64_t key)
{
	struct name from = temporary_name(number), to = object_name(key);

	if (!renameat(store->directory, from.text, store->directory, to.text))
		return 0;
	make_parents(store, to.text);
	return renameat(store->directory, from.text, store->directory, to.text) ? -errno : 0;
}

int store_create_conflict(const struct store *store, const char *base_name, char **name)
{
	time_t now = time(NULL);
	struct tm fields;
	char when[32];

	strftime(when, sizeof(when), "%Y%m%dT%H%M%SZ", gmtime_r(&now, &fields));
	*name = xformat("conflicts/%s.%08x.%.200s", when, arc4random(), base_name);
	return create(store, *name);
}
