/* Holding an inode by inotify or by Landlock. */
#include "roots/reach/hold.h"

#include <errno.h>
#include <linux/landlock.h>
#include <sys/inotify.h>
#include <sys/syscall.h>

#include "base/alloc.h"
#include "base/path.h"
#include "control/questions.h"
#include "protocol.h"
#include "roots/reach/careful_open.h"

/* Returns a ruleset, or -1. */
static int hold_quietly(int directory)
{
	const struct landlock_ruleset_attr rights = { .handled_access_fs =
							      LANDLOCK_ACCESS_FS_READ_DIR };
	const struct landlock_path_beneath_attr rule = { LANDLOCK_ACCESS_FS_READ_DIR, directory };
	int ruleset = (int)syscall(SYS_landlock_create_ruleset, &rights, sizeof(rights), 0);

	if (ruleset < 0 ||
	    !syscall(SYS_landlock_add_rule, ruleset, LANDLOCK_RULE_PATH_BENEATH, &rule, 0))
		return ruleset;
	close(ruleset);
	return -1;
}

/* Thousands of roots must leave descriptors for connections, hooks and the state file. */
static int hold_quietly_with_room(int directory, int room)
{
	int ruleset = hold_quietly(directory);

	if (ruleset > 0 && ruleset + room < getdtablesize() / 2)
		return ruleset;
	close_indirect(&ruleset);
	return -1;
}

static int64_t add_watch(const struct question *question)
{
	const int number =
		inotify_add_watch(question->number, path_fd_link(question->directory).path,
				  IN_DELETE_SELF | IN_MOVE_SELF | IN_MASK_CREATE);

	return number < 0 ? -errno : number;
}

static void remove_watch(const struct question *question, int64_t number)
{
	inotify_rm_watch(question->number, (int)number);
}

/* inotify asks the file system for permission, and that its server. */
static struct question watch_question(int inotify, int directory, const struct identity *identity)
{
	return (struct question){ add_watch,
				  remove_watch,
				  .directory = directory,
				  .device = identity->key.device,
				  .subject = identity->address,
				  .number = inotify };
}

static int hold_by_inotify(int inotify, int directory, const struct identity *identity)
{
	const struct question question = watch_question(inotify, directory, identity);

	if (!may_have_server(identity->magic))
		return (int)add_watch(&question);
	return is_served_by_user(identity) ? -EAGAIN : (int)question_ask(&question);
}

void hold_prepare(struct kernel *kernel, int inotify, int directory, bool wants_quiet)
{
	struct question question;
	struct identity identity;

	if (kernel_identify(kernel, directory, &identity) || !identity.is_directory ||
	    !may_have_server(identity.magic) || is_served_by_user(&identity))
		return;

	AUTO_CLOSE int quiet =
		wants_quiet ? hold_quietly_with_room(directory, PROTOCOL_MAX_DESCRIPTORS) : -1;

	question = watch_question(inotify, directory, &identity);
	if (quiet < 0)
		question_prepare(&question);
}

int hold_take(struct hold *hold, int inotify, int directory, const struct identity *identity,
	      bool wants_quiet)
{
	int number = wants_quiet ? hold_quietly_with_room(directory, 0) : -1;
	bool is_quiet = number >= 0;

	if (!is_quiet)
		number = hold_by_inotify(inotify, directory, identity);
	if (number == -EAGAIN) {
		is_quiet = true;
		number = hold_quietly(directory);
		number = number < 0 ? -EREMOTE : number;
	}
	if (number < 0)
		return number;
	*hold = (struct hold){ is_quiet, number };
	return 0;
}

void hold_release(struct hold *hold, int inotify)
{
	if (hold->is_quiet)
		close(hold->number);
	else if (hold->number)
		inotify_rm_watch(inotify, hold->number);
	*hold = (struct hold){ 0 };
}
