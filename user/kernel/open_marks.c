/*
 * O_TRUNC acts within its open, so the tracepoint backend must learn a file's size at the fsnotify
 * tracepoint. The kernel passes that only where some mark names opens. One that ignores them will
 * do, and queues nothing.
 */
#include <fcntl.h>
#include <sys/fanotify.h>

#include "kernel/internal.h"
#include "kernel/profiles.h"

uint32_t profiles_reveal_opens(struct kernel *kernel, int directory)
{
	const unsigned int flags = FAN_MARK_ADD | FAN_MARK_FILESYSTEM | FAN_MARK_IGNORED_MASK |
				   FAN_MARK_IGNORED_SURV_MODIFY;

	if (kernel->instance->backend == BACKEND_VFS || !profiles_see_renames(kernel))
		return 0;
	if (directory < 0)
		return UNSEEN_REMOVAL;
	if (kernel->open_marks < 0)
		kernel->open_marks = fanotify_init(FAN_CLASS_NOTIF | FAN_CLOEXEC, O_RDONLY);
	return fanotify_mark(kernel->open_marks, flags, FAN_OPEN, directory, ".") ? UNSEEN_REMOVAL
										  : 0;
}
