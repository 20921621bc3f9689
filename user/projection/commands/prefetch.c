/* The prefetch and evict commands. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/error.h"
#include "projection/commands.h"
#include "projection/commands/batch.h"
#include "projection/commands/conflicts.h"
#include "projection/commands/walk.h"
#include "projection/control.h"
#include "projection/io.h"

/* Long enough for a file that was just changed to count as quiet again. */
#define ATTEMPTS 30
#define ATTEMPT_GAP_US 100000
#define OPTION_CONFLICT 0x200

static int fill(struct batch *batch, const char *path, uint64_t *counted)
{
	AUTO_CLOSE int fd = walk_open(path);
	struct stat status;

	if (fd < 0)
		return fd;
	if (fstat(fd, &status))
		return -errno;
	for (uint64_t offset = 0; offset < (uint64_t)status.st_size;) {
		if (ioctl(fd, CONTROL_PREFETCH, &offset))
			return -errno;
		offset = smaller(offset + CONTROL_PREFETCH_BYTES, status.st_size);
		batch_advance(batch, larger(offset, *counted) - *counted);
		*counted = larger(offset, *counted);
	}
	return 0;
}

static bool prefetch_file(struct batch *batch, const char *path)
{
	uint64_t counted = 0;
	int result = fill(batch, path, &counted);

	for (int attempt = 1; result == -EAGAIN && attempt < ATTEMPTS; attempt++) {
		usleep(ATTEMPT_GAP_US);
		result = fill(batch, path, &counted);
	}
	if (result == -EOPNOTSUPP && batch_give_up(batch))
		complain("cannot prefetch %s: its mount has --mode none; mount with another mode",
			 path);
	else if (result == -ENOSPC)
		complain(
			"cannot prefetch %s: the cache has no room for it; free space on its disk or raise --max-size",
			path);
	else if (result == -EAGAIN)
		complain(
			"cannot prefetch %s: it keeps changing or is open with O_DIRECT; try again later",
			path);
	else if (result && result != -EOPNOTSUPP)
		complain("cannot prefetch %s: %s", path, strerror(-result));
	return !result;
}

static bool evict_file(struct batch *batch, const char *path)
{
	AUTO_JSON json_object *before = walk_ask(path, CONTROL_FILE_XATTR);
	AUTO_CLOSE int fd = before ? walk_open(path) : -1;

	if (!before)
		return false;
	if (fd < 0 || ioctl(fd, CONTROL_EVICT))
		return !complain("cannot evict %s: %s", path, strerror(fd < 0 ? -fd : errno));
	batch_advance(batch, json_get_int(before, "cached_bytes", 0));
	return true;
}

static const struct syntax common_syntax = {
	.operands = "PATH...",
	.min_operands = 1,
	.max_operands = ARGS_ANY,
	.takes_json = true,
};

int cmd_prefetch(int argc, char **argv)
{
	static const struct batch_job job = { "prefetched", prefetch_file };
	struct syntax syntax = common_syntax;
	struct args args;

	syntax.summary = "Fetch files of a projection into its cache."
			 "\vA directory stands for the files below it.";
	args = args_parse(&syntax, argc, argv, NULL);
	return batch_run(&job, &args);
}

// NOLINTNEXTLINE(readability-non-const-parameter): argp fixes the signature
static error_t parse_evict_option(int key, char *value, struct argp_state *state)
{
	if (key != OPTION_CONFLICT)
		return ARGP_ERR_UNKNOWN;
	*(const char **)state->input = value;
	return 0;
}

int cmd_evict(int argc, char **argv)
{
	static const struct batch_job job = { "evicted", evict_file };
	static const struct argp_option options[] = {
		{ "conflict", OPTION_CONFLICT, "ID", 0,
		  "instead, delete that conflict copy of yours from PATH's mount", 0 },
		{},
	};
	struct syntax syntax = common_syntax;
	const char *conflict = NULL;
	struct args args;

	syntax.summary = "Drop files of a projection from its cache. The source is not touched."
			 "\vA directory stands for the files below it.";
	syntax.options = options;
	syntax.parse_option = parse_evict_option;
	args = args_parse(&syntax, argc, argv, &conflict);
	return conflict ? conflicts_discard(&args, conflict) : batch_run(&job, &args);
}
