/* Usage: client DIR FILE. Registers DIR, asks about FILE, prints DIR's opens, and removes it. */
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <rootcache.h>
#include <stdio.h>

static int must_open(const char *path)
{
	int fd = open(path, O_RDONLY);

	if (fd < 0)
		err(2, "%s", path);
	return fd;
}

int main(int argc, char **argv)
{
	struct rootcache_answer answer;
	struct rootcache_stats *stats;
	struct rootcache *daemon;
	int64_t handle;

	if (argc != 3)
		errx(2, "usage: client DIR FILE");
	if (rootcache_connect(NULL, &daemon) ||
	    rootcache_add(daemon, must_open(argv[1]), 0, &handle) ||
	    rootcache_which(daemon, must_open(argv[2]), &answer) || rootcache_stats(daemon, &stats))
		errx(2, "%s", rootcache_error(daemon));

	printf("the directory is root %" PRId64 ", and the file is in %" PRId64 "\n", handle,
	       answer.handle);
	for (size_t i = 0; i < rootcache_stats_root_count(stats); i++)
		if (rootcache_stats_root(stats, i, "handle") == handle)
			printf("opens: %" PRId64 "\n", rootcache_stats_root(stats, i, "opens"));
	rootcache_stats_free(stats);

	if (rootcache_remove(daemon, handle))
		errx(2, "%s", rootcache_error(daemon));
	rootcache_close(daemon);
	return 0;
}
