/* A path walk that takes what is in memory, and judges each file system before it asks it. */
#include "roots/reach/careful_open.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/mounts.h"
#include "base/path.h"
#include "control/questions.h"
#include "roots/reach/automounts.h"

bool may_have_server(uint32_t magic)
{
	static const uint32_t served[] = {
		FUSE_SUPER_MAGIC, NFS_SUPER_MAGIC,    CIFS_SUPER_MAGIC,	    SMB2_SUPER_MAGIC,
		CEPH_SUPER_MAGIC, V9FS_MAGIC,	      AFS_SUPER_MAGIC,	    AFS_FS_MAGIC,
		CODA_SUPER_MAGIC, AUTOFS_SUPER_MAGIC, OVERLAYFS_SUPER_MAGIC
	};

	for (size_t i = 0; i < ARRAY_SIZE(served); i++)
		if (magic == served[i])
			return true;
	return false;
}

bool is_served_by_user(const struct identity *identity)
{
	AUTO_MOUNTS struct mount_table mounts = { 0 };

	if (identity->magic != FUSE_SUPER_MAGIC && identity->magic != OVERLAYFS_SUPER_MAGIC)
		return false;
	mounts_read(&mounts);
	for (size_t i = 0; i < mounts.count; i++)
		if (mounts.entries[i].device == identity->key.device)
			return identity->magic == FUSE_SUPER_MAGIC &&
			       !strstr(mounts.entries[i].options, ",user_id=0,");
	return true;
}

bool may_ask(const struct identity *identity, enum asking asking)
{
	return !may_have_server(identity->magic) ||
	       (asking == ASK_ANY_SERVER && !is_served_by_user(identity));
}

/* Without O_DIRECTORY, which would set off an automount. */
static int open_name(int at, const char *name, uint64_t resolve)
{
	const struct open_how how = { .flags = O_PATH | O_CLOEXEC,
				      .resolve = RESOLVE_NO_SYMLINKS | resolve };
	const long fd = syscall(SYS_openat2, at, name, &how, sizeof(how));

	/* Some sandboxes forbid it. Then nothing counts as being in memory. */
	if (fd < 0 && errno == ENOSYS)
		return resolve ? -EAGAIN : path_open(at, name, O_PATH | O_NOFOLLOW);
	return fd < 0 ? -errno : (int)fd;
}

static int64_t open_uncached(const struct question *question)
{
	return open_name(question->directory, strrchr(question->name, '/') + 1, 0);
}

static void close_answer(const struct question *question __attribute__((unused)), int64_t fd)
{
	close((int)fd);
}

static int64_t copy_answer(int64_t fd)
{
	const int copy = fcntl((int)fd, F_DUPFD_CLOEXEC, 0);

	return copy < 0 ? -errno : copy;
}

/* `parent` is the directory of the last name in `path`. */
static int ask_for_name(struct kernel *kernel, int parent, const char *path, enum asking asking)
{
	const uint32_t automount = automount_at(path + strspn(path, "/") - 1);
	struct identity identity;

	if (kernel_identify(kernel, parent, &identity))
		return -EAGAIN;
	/* A step onto an automount point waits for any mount that is under way there. */
	if (automount) {
		identity.magic = AUTOFS_SUPER_MAGIC;
		identity.key.device = automount;
	}
	if (may_ask(&identity, asking))
		return open_name(parent, strrchr(path, '/') + 1, 0);
	/* Most overlays are local, and a container's every path leads through one. */
	if ((asking == ASK_NO_SERVER && identity.magic != OVERLAYFS_SUPER_MAGIC && !automount) ||
	    is_served_by_user(&identity))
		return -EAGAIN;
	return (int)question_ask(&(struct question){ open_uncached, close_answer, copy_answer,
						     parent, identity.key.device, identity.address,
						     .name = path });
}

static int open_stepwise(struct kernel *kernel, const char *path, enum asking asking)
{
	AUTO_FREE char *walked = xformat("/%s", path);
	int at = open_name(AT_FDCWD, "/", 0);

	for (char *rest = walked + 1, *name; at >= 0 && (name = strsep(&rest, "/"));) {
		AUTO_CLOSE int parent = at;

		name[-1] = '/';
		at = *name ? open_name(parent, name, RESOLVE_CACHED)
			   : fcntl(parent, F_DUPFD_CLOEXEC, 0);
		if (at == -EAGAIN)
			at = ask_for_name(kernel, parent, walked, asking);
	}
	return at;
}

int careful_open(struct kernel *kernel, const char *path, enum asking asking)
{
	int fd = open_name(AT_FDCWD, path, RESOLVE_CACHED);
	struct identity identity;

	if (fd == -EAGAIN || fd == -ENAMETOOLONG)
		fd = open_stepwise(kernel, path, asking);
	if (fd < 0)
		return fd;
	if (!kernel_identify(kernel, fd, &identity) && identity.is_directory)
		return fd;
	close(fd);
	return -ENOTDIR;
}

int careful_open_below(int top, uint32_t magic, const char *path)
{
	return open_name(top, path,
			 RESOLVE_NO_XDEV | RESOLVE_BENEATH |
				 (may_have_server(magic) ? RESOLVE_CACHED : 0));
}

static int64_t read_birth(const struct question *question)
{
	struct statx status;

	if (statx(question->directory, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
		  STATX_INO | STATX_BTIME, &status) ||
	    !(status.stx_mask & STATX_BTIME) || status.stx_btime.tv_sec < 0)
		return 0;
	return status.stx_btime.tv_sec * NS_PER_SECOND + status.stx_btime.tv_nsec;
}

/* 9p asks its server despite the flag, and no user can mount one. */
static bool birth_takes_server(const struct identity *identity)
{
	return may_have_server(identity->magic) && !is_served_by_user(identity);
}

static struct question birth_question(int directory, const struct identity *identity)
{
	return (struct question){ read_birth, .directory = directory,
				  .device = identity->key.device, .subject = identity->address };
}

int64_t careful_birth(int directory, const struct identity *identity)
{
	const struct question question = birth_question(directory, identity);

	return birth_takes_server(identity) ? question_ask(&question) : read_birth(&question);
}

void careful_prepare_birth(int directory, const struct identity *identity)
{
	const struct question question = birth_question(directory, identity);

	if (birth_takes_server(identity))
		question_prepare(&question);
}
