/*
 * Usage: race DIR ANSWERS SEED. Threads move shelves, and boxes on them, into, out of and between
 * roots, while one root comes and goes and other threads open the boxes' files. Every answer that
 * no change overlapped must be exact. Exits 1 if one is wrong.
 */
#include <inttypes.h>
#include <liburing.h>
#include <pthread.h>
#include <stdatomic.h>

#include "asker.h"
#include "narrow-client.h"

enum {
	OUTSIDE,
	FIRST,
	SECOND,
	NESTED,	    /* a root within FIRST */
	FLICKERING, /* within SECOND, and a root only at times */
	SHELVES,
	BOXES = SHELVES + 4,
	DIRECTORIES = BOXES + 24,
	MOVERS = 2,
	CHECKERS = 2,
	FEWEST_PLAIN_MOVES = 50,
};

enum route {
	BY_SYSCALL,
	BY_URING,
	BY_SILENT_URING,
	BY_32_BIT,
	ROUTES
};

static struct directory {
	char name[16];
	int fd;
	atomic_uint version; /* odd while its parent or its handle is changing */
	atomic_int parent;
	atomic_int handle;
} directories[DIRECTORIES];

static struct asker_bpf *asker;
static uint64_t wanted, first_seed;
static atomic_ullong checked, wrong, unknown, flickers, moves[ROUTES];

/* The checkers alone can reach their number before a mover has started. */
static bool is_over(void)
{
	return checked >= wanted && moves[BY_SYSCALL] >= FEWEST_PLAIN_MOVES;
}

/* The handle that the box is in, and a stamp that is odd or differs if that may be changing. */
static uint64_t observe(int box, int *handle)
{
	uint64_t stamp = 0;

	*handle = 0;
	for (int at = box; at >= 0; at = directories[at].parent) {
		unsigned int version = directories[at].version;

		if (version & 1)
			return 1;
		stamp = rootcache_mix(stamp + version, at);
		*handle = *handle ?: directories[at].handle;
	}
	return stamp & ~1ULL;
}

static void check(int box)
{
	int expected, later;
	uint64_t stamp = observe(box, &expected);
	AUTO_CLOSE int fd = TRY(openat(directories[box].fd, "x/y/file", O_RDONLY | O_CLOEXEC));
	int answer = asker_run(asker->progs.ask, fd);

	if ((stamp & 1) || observe(box, &later) != stamp || later != expected)
		return;
	checked++;
	unknown += answer == ROOTCACHE_UNKNOWN;
	if (answer != expected && wrong++ < 5)
		warnx("%s is in %d, but the answer is %d", directories[box].name, expected, answer);
}

static void *run_checker(void *number)
{
	uint64_t seed = first_seed + *(int *)number;

	while (!is_over())
		check(BOXES + (int)tool_random(&seed, DIRECTORIES - BOXES));
	return NULL;
}

/* A silent request posts no completion, so a linked no-op tells when it is done. */
static int rename_by_uring(struct io_uring *ring, int from, int to, const char *name, bool silent)
{
	struct io_uring_sqe *request = io_uring_get_sqe(ring);
	struct io_uring_cqe *completion;
	int result;

	io_uring_prep_renameat(request, from, name, to, name, 0);
	if (silent) {
		request->flags |= IOSQE_CQE_SKIP_SUCCESS | IOSQE_IO_LINK;
		io_uring_prep_nop(io_uring_get_sqe(ring));
	}
	TRY(io_uring_submit(ring));
	TRY(io_uring_wait_cqe(ring, &completion));
	result = completion->res;
	io_uring_cqe_seen(ring, completion);
	return result;
}

static enum route choose_route(uint64_t *seed, int narrow)
{
	/* Rarely, since the tracepoint backend then goes without its cache for up to a second. */
	enum route route = tool_random(seed, 4000) ? tool_random(seed, ROUTES) : ROUTES;

	if (route == ROUTES || !moves[BY_SILENT_URING])
		return BY_SILENT_URING;
	return route == BY_SILENT_URING || (route == BY_32_BIT && narrow < 0) ? BY_SYSCALL : route;
}

static void *run_mover(void *number)
{
	uint64_t seed = first_seed + *(int *)number;
	AUTO_CLOSE int narrow = narrow_start();
	struct io_uring ring;

	TRY(io_uring_queue_init(4, &ring, 0));
	while (!is_over()) {
		int own = (int)tool_random(&seed, (DIRECTORIES - SHELVES) / MOVERS);
		int index = SHELVES + own * MOVERS + *(int *)number;
		int parent = (int)tool_random(&seed, index < BOXES ? SHELVES : BOXES);
		struct directory *moved = &directories[index];
		int from = directories[moved->parent].fd, to = directories[parent].fd;
		enum route route = choose_route(&seed, narrow);

		moved->version++;
		if (route == BY_SYSCALL)
			TRY(renameat(from, moved->name, to, moved->name));
		else if (route == BY_32_BIT)
			TRY(narrow_call(narrow, from, to, moved->name));
		else
			TRY(rename_by_uring(&ring, from, to, moved->name,
					    route == BY_SILENT_URING));
		moved->parent = parent;
		moved->version++;
		moves[route]++;
		check(index < BOXES ? BOXES + own : index);
		/* Now in bursts, now slowly enough for the cache to fill. */
		if (tool_random(&seed, 2))
			usleep(tool_random(&seed, 2000));
	}
	io_uring_queue_exit(&ring);
	return NULL;
}

static void set_root(struct rootcache *connection, struct directory *directory, bool is_root)
{
	int64_t handle = 0;

	directory->version++;
	if (is_root)
		ASK(connection, rootcache_add(connection, directory->fd, 0, &handle));
	else if (directory->handle)
		ASK(connection, rootcache_remove(connection, directory->handle));
	directory->handle = (int)handle;
	directory->version++;
}

static void build_tree(int top)
{
	for (int i = 0; i < DIRECTORIES; i++) {
		struct directory *directory = &directories[i];
		int parent = i == NESTED ? FIRST : i == FLICKERING ? SECOND : OUTSIDE;
		int at = i > SECOND ? directories[parent].fd : top;

		directory->parent = i > SECOND ? parent : -1;
		snprintf(directory->name, sizeof(directory->name), "d%d", i);
		TRY(mkdirat(at, directory->name, 0755));
		directory->fd = TRY(openat(at, directory->name, O_PATH));
		TRY(mkdirat(directory->fd, "x", 0755));
		TRY(mkdirat(directory->fd, "x/y", 0755));
		TRY(mknodat(directory->fd, "x/y/file", S_IFREG | 0644, 0));
	}
}

int main(int argc, char **argv)
{
	struct rootcache *connection = tool_connect();
	pthread_t threads[MOVERS + CHECKERS];
	int numbers[MOVERS + CHECKERS];

	if (argc != 4)
		errx(2, "usage: race DIR ANSWERS SEED");
	build_tree(TRY(open(argv[1], O_PATH)));
	wanted = tool_number(argv[2]);
	first_seed = tool_number(argv[3]) * 100;
	asker = asker_load();
	for (int i = FIRST; i <= NESTED; i++)
		set_root(connection, &directories[i], true);
	for (int i = 0; i < MOVERS + CHECKERS; i++) {
		numbers[i] = i;
		pthread_create(&threads[i], NULL, i < MOVERS ? run_mover : run_checker,
			       &numbers[i]);
	}
	for (; !is_over(); usleep(3000))
		set_root(connection, &directories[FLICKERING], ++flickers & 1);
	for (int i = 0; i < MOVERS + CHECKERS; i++)
		pthread_join(threads[i], NULL);
	for (int i = FIRST; i <= FLICKERING; i++)
		set_root(connection, &directories[i], false);
	printf("%llu answers, %llu wrong (%llu of them unknown); moves: %llu by system call, %llu by io_uring, %llu silently, %llu by a 32-bit process; %llu changes of roots\n",
	       checked, wrong, unknown, moves[BY_SYSCALL], moves[BY_URING], moves[BY_SILENT_URING],
	       moves[BY_32_BIT], flickers);
	rootcache_close(connection);
	asker_bpf__destroy(asker);
	return wrong != 0;
}
