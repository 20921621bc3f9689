/*
 * Usage: model DIR STEPS SEED. Changes the empty directory DIR and the set of roots at random, and
 * compares the cache's answers with a walk through "..". Half of the roots keep
 * names, which are compared too. Exits 1 if any answer is wrong.
 */
#include <ftw.h>
#include <inttypes.h>
#include <stdio.h>

#include "names-oracle.h"
#include "random-tree.h"

enum {
	MAX_ROOTS = 8,
	FULL_CHECK_EVERY = 250,
	NAME_LISTING_EVERY = 10
};

static struct {
	ino_t inode;
	int64_t handle; /* 0: unused */
} roots[MAX_ROOTS];
static struct rootcache *connection;
static uint64_t seed, step, answers, cached;
static int64_t last_handle;
static ino_t top;

static ino_t inode_of(const char *path)
{
	struct stat status;

	return lstat(path, &status) || !S_ISDIR(status.st_mode) ? 0 : status.st_ino;
}

static int root_index(ino_t inode)
{
	for (int i = 0; i < MAX_ROOTS; i++)
		if (roots[i].handle && roots[i].inode == inode)
			return i;
	return -1;
}

static int64_t expected_for(const char *path)
{
	AUTO_BUFFER struct buffer up = { 0 };

	buffer_append(&up, path,
		      inode_of(path) ? strlen(path) : (size_t)(strrchr(path, '/') - path));
	for (;; buffer_puts(&up, "/..")) {
		ino_t inode = inode_of(up.data);
		int index = root_index(inode);

		if (index >= 0)
			return roots[index].handle;
		if (inode == top || !inode)
			return ROOTCACHE_NONE;
	}
}

static void check(const char *path)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY);
	struct rootcache_answer answer;
	int64_t expected;

	if (fd < 0)
		return;
	ASK(connection, rootcache_which(connection, fd, &answer));
	expected = expected_for(path);
	answers++;
	cached += answer.cached;
	if (answer.handle != expected && wrong++ < 5)
		warnx("step %" PRIu64 ": %s is in %" PRId64 ", but the answer is %" PRId64, step,
		      path, expected, answer.handle);
}

static int check_visited(const char *path, const struct stat *status __attribute__((unused)),
			 int type __attribute__((unused)), struct FTW *ftw __attribute__((unused)))
{
	check(path);
	return 0;
}

static void drop_root(int index)
{
	if (index < 0 || !roots[index].handle)
		return;
	ASK(connection, rootcache_remove(connection, roots[index].handle));
	roots[index].handle = 0;
}

/* A deleted root is left listed, where it must not claim the next directory with its number. */
static void end_root(ino_t inode)
{
	int index = root_index(inode);

	if (index >= 0)
		roots[index].handle = 0;
}

static void add_root(const char *path)
{
	AUTO_CLOSE int fd = TRY(open(path, O_PATH));
	int known = root_index(inode_of(path));
	int index = (int)tool_random(&seed, MAX_ROOTS);
	int64_t handle;

	if (known < 0)
		drop_root(index);
	ASK(connection, rootcache_add(connection, fd,
				      tool_random(&seed, 2) ? ROOTCACHE_ADD_NAMES : 0, &handle));
	if (known >= 0 ? handle != roots[known].handle : handle <= last_handle)
		errx(1, "step %" PRIu64 ": %s got the wrong handle, %" PRId64, step, path, handle);
	if (known >= 0)
		return;
	roots[index].inode = inode_of(path);
	roots[index].handle = last_handle = handle;
}

static bool rename_or_exchange(const char *from, const char *to, unsigned int flags)
{
	ino_t replaced = flags || inode_of(from) == inode_of(to) ? 0 : inode_of(to);

	if (renameat2(AT_FDCWD, from, AT_FDCWD, to, flags))
		return false;
	end_root(replaced);
	return true;
}

static bool remove_directory(const char *path)
{
	ino_t inode = inode_of(path);

	if (rmdir(path))
		return false;
	end_root(inode);
	return true;
}

/* False if the file system refused the step, as it does for a name that is taken. */
static bool take_step(const char *entry, const char *name)
{
	unsigned int choice = tool_random(&seed, 100);

	if (choice < 20)
		return !mkdir(name, 0755);
	if (choice < 27)
		return !mknod(name, S_IFREG | 0644, 0);
	if (choice < 47)
		return rename_or_exchange(entry, name, 0);
	if (choice < 55)
		return rename_or_exchange(entry, name, RENAME_EXCHANGE);
	if (choice < 62)
		return !link(entry, name);
	if (choice < 74)
		return !unlink(entry);
	if (choice < 94)
		return remove_directory(entry);
	if (choice < 99)
		add_root(place_of_directory(&seed).path);
	else
		drop_root((int)tool_random(&seed, MAX_ROOTS));
	return true;
}

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: model DIR STEPS SEED");
	connection = tool_connect();
	TRY(chdir(argv[1]));
	top = inode_of(".");
	seed = tool_number(argv[3]);
	while (step < tool_number(argv[2]) && !wrong) {
		struct place entry = place_of_entry(&seed);
		struct place name = place_of_name(&seed);

		/* Before as well, so that there is a cached answer to go stale. */
		check(entry.path);
		if (!take_step(entry.path, name.path))
			continue;
		/* Names first: looking at a file would mend its entry. */
		check_name(connection, entry.path);
		check_name(connection, name.path);
		check_name(connection, place_any(&seed, &name).path);
		if (step % NAME_LISTING_EVERY == 0)
			check_all_names(connection);
		check(entry.path);
		check(name.path);
		check(place_any(&seed, &name).path);
		check(place_of_entry(&seed).path);
		if (++step % FULL_CHECK_EVERY == 0)
			TRY(nftw(".", check_visited, 16, FTW_PHYS));
	}
	for (int i = 0; i < MAX_ROOTS; i++)
		drop_root(i);
	rootcache_close(connection);
	printf("%" PRIu64 " steps, %" PRIu64 " answers, %" PRIu64 " cached, %" PRIu64
	       " names, %" PRIu64 " wrong\n",
	       step, answers, cached, names_checked, wrong);
	return wrong != 0;
}
