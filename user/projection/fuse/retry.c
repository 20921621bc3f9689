/* The table of threads whose open is about to be tried again. */
#include "projection/fuse/retry.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "projection/locks.h"

#define PATIENCE_NS (5 * NS_PER_SECOND)
#define NO_OPEN (-1)
/* Each may hold a descriptor. */
#define USER_RETRIES 64

struct retry {
	pid_t thread;
	uid_t user;
	int64_t active_at;
	int access;
	const struct node *first; /* these two are only compared */
	const struct node *node;
	int fd;
	LIST_ENTRY(retry) link;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, retry) retries;

static struct retry *find(fuse_req_t request)
{
	struct retry *retry;

	LIST_FOREACH(retry, &retries, link)
		if (retry->thread == fuse_req_ctx(request)->pid &&
		    retry->user == fuse_req_ctx(request)->uid)
			break;
	return retry;
}

static void end(struct retry *retry)
{
	LIST_REMOVE(retry, link);
	close_indirect(&retry->fd);
	free(retry);
}

static void end_oldest_beyond_share(uid_t user)
{
	struct retry *retry, *oldest = NULL;
	size_t count = 0;

	LIST_FOREACH(retry, &retries, link)
		if (retry->user == user && ++count >= USER_RETRIES)
			oldest = retry;
	if (oldest)
		end(oldest);
}

static void begin(fuse_req_t request, const struct node *node, int access)
{
	struct retry *retry = xcalloc(1, sizeof(*retry)), *earlier;

	retry->thread = fuse_req_ctx(request)->pid;
	retry->user = fuse_req_ctx(request)->uid;
	retry->active_at = monotonic_ns();
	retry->access = access;
	retry->first = node;
	retry->fd = -1;

	HOLD(&lock);
	earlier = find(request);
	if (earlier)
		end(earlier);
	else if (retry->user != geteuid())
		end_oldest_beyond_share(retry->user);
	LIST_INSERT_HEAD(&retries, retry, link);
}

void retry_suspect(fuse_req_t request)
{
	begin(request, NULL, NO_OPEN);
}

void retry_expect(fuse_req_t request, const struct node *node, int flags)
{
	begin(request, node, flags & O_ACCMODE);
}

bool retry_is_expected(fuse_req_t request)
{
	HOLD(&lock);
	return find(request);
}

void retry_keep(fuse_req_t request, const struct node *node, int fd)
{
	HOLD(&lock);
	struct retry *retry = find(request);

	if (!retry) {
		close_indirect(&fd);
	} else if (fd < 0) {
		end(retry);
	} else {
		close_indirect(&retry->fd);
		retry->fd = fd;
		retry->node = node;
		retry->active_at = monotonic_ns();
	}
}

enum retry_kind retry_take(fuse_req_t request, const struct node *node, int flags, int *fd)
{
	HOLD(&lock);
	struct retry *retry = find(request);
	enum retry_kind kind = RETRY_NONE;

	*fd = -1;
	if (!retry)
		return kind;
	/* The kernel may have refused the retry itself, and then this is some other open. */
	if (retry->access == (flags & O_ACCMODE) && (retry->node == node || retry->first == node))
		kind = RETRY_SURELY;
	else if (retry->node == node)
		kind = RETRY_PERHAPS;
	if (kind == RETRY_SURELY && retry->node == node) {
		*fd = retry->fd;
		retry->fd = -1;
	}
	end(retry);
	return kind;
}

void retry_expire(bool all)
{
	int64_t now = monotonic_ns();

	HOLD(&lock);
	for (struct retry *retry = LIST_FIRST(&retries), *next; retry; retry = next) {
		next = LIST_NEXT(retry, link);
		if (all || now - retry->active_at > PATIENCE_NS)
			end(retry);
	}
}
