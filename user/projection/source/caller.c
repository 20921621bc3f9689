/* Switching a thread's credentials and umask. */
#include "projection/source/caller.h"

#include <errno.h>
#include <grp.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>

#include "base/alloc.h"
#include "base/error.h"

#define USUAL_GROUPS 64
#define OWN_UMASK 077

static uid_t own_uid;
static gid_t own_gid;

void caller_init(void)
{
	own_uid = geteuid();
	own_gid = getegid();
	umask(OWN_UMASK);
	if (!own_uid)
		setgroups(0, NULL);
}

bool caller_is_mounter(fuse_req_t request)
{
	return fuse_req_ctx(request)->uid == own_uid;
}

/* glibc's setgroups() would change every thread. */
static void set_thread_groups(int count, const gid_t *groups)
{
#ifdef SYS_setgroups32
	syscall(SYS_setgroups32, count, groups);
#else
	syscall(SYS_setgroups, count, groups);
#endif
}

/* A caller whose groups cannot be read gets none. */
static bool take_groups(fuse_req_t request)
{
	gid_t usual[USUAL_GROUPS];
	int room = fuse_req_getgroups(request, USUAL_GROUPS, usual), count = room;
	AUTO_FREE gid_t *many = room > USUAL_GROUPS ? xcalloc(room, sizeof(gid_t)) : NULL;

	if (many)
		count = fuse_req_getgroups(request, room, many);
	if (count <= 0 || count > room)
		return false;
	set_thread_groups(count, many ?: usual);
	return true;
}

/* The source applies the mask itself, since a default ACL overrides it. */
static void take_umask(mode_t mask)
{
	static __thread bool has_own;

	if (!has_own && unshare(CLONE_FS))
		_exit(complain("cannot give a thread its own umask: %m"));
	has_own = true;
	umask(mask);
}

struct disguise caller_become_user(uid_t uid, gid_t gid)
{
	struct disguise disguise = { .user = !own_uid && (uid || gid != own_gid) };

	if (disguise.user) {
		setfsgid(gid);
		setfsuid(uid);
	}
	return disguise;
}

struct disguise caller_become(fuse_req_t request, bool creating)
{
	const struct fuse_ctx *caller = fuse_req_ctx(request);
	bool groups = !own_uid && caller->uid && take_groups(request);
	struct disguise disguise = caller_become_user(caller->uid, caller->gid);

	disguise.groups = groups;
	disguise.umask = creating;
	if (creating)
		take_umask(caller->umask);
	return disguise;
}

void caller_leave(const struct disguise *disguise)
{
	int saved = errno;

	if (disguise->user) {
		setfsuid(own_uid);
		setfsgid(own_gid);
	}
	if (disguise->groups)
		set_thread_groups(0, NULL);
	if (disguise->umask)
		umask(OWN_UMASK);
	errno = saved;
}
