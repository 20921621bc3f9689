/* A user may hold as many open files as are left for the others, so some always are. */
#include "projection/fuse/shares.h"

#include <sys/queue.h>
#include <sys/resource.h>

#include "base/alloc.h"
#include "projection/locks.h"

/* Its anchor, the file in the source and its object. */
#define DESCRIPTORS_PER_OPEN 3
#define RESERVED_DESCRIPTORS 64

struct share {
	uid_t user;
	long opens;
	LIST_ENTRY(share) link;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, share) shares;
static long all_opens;

static struct share *find(uid_t user)
{
	struct share *share;

	LIST_FOREACH(share, &shares, link)
		if (share->user == user)
			break;
	return share;
}

static long opens_left(void)
{
	struct rlimit limit;

	getrlimit(RLIMIT_NOFILE, &limit);
	return ((long)limit.rlim_cur - RESERVED_DESCRIPTORS) / DESCRIPTORS_PER_OPEN - all_opens;
}

bool shares_take(uid_t user)
{
	HOLD(&lock);
	struct share *share = find(user);

	if (user != geteuid() && (share ? share->opens : 0) >= opens_left())
		return false;
	if (!share) {
		share = xcalloc(1, sizeof(*share));
		share->user = user;
		LIST_INSERT_HEAD(&shares, share, link);
	}
	share->opens++;
	all_opens++;
	return true;
}

void shares_return(uid_t user)
{
	HOLD(&lock);
	struct share *share = find(user);

	all_opens--;
	if (!--share->opens) {
		LIST_REMOVE(share, link);
		free(share);
	}
}
