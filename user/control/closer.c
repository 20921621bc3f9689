/* Closing a user's descriptors on threads that may block. */
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/alloc.h"
#include "control/internal.h"

enum {
	MAX_BLOCKED_CLOSES = 256,
	CLOSER_STACK_SIZE = 256 * 1024
};

static atomic_int closing;

static void *close_and_leave(void *fd)
{
	close(*(int *)fd);
	free(fd);
	closing--;
	return NULL;
}

void closer_close(int fd, uid_t sender)
{
	pthread_attr_t attributes;
	pthread_t thread;
	int *passed;

	if (!sender || (fcntl(fd, F_GETFL) & O_PATH)) {
		close(fd);
		return;
	}
	passed = xcalloc(1, sizeof(*passed));
	*passed = fd;
	closing++;
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, CLOSER_STACK_SIZE);
	pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
	if (pthread_create(&thread, &attributes, close_and_leave, passed))
		close_and_leave(passed);
	pthread_attr_destroy(&attributes);
}

bool closer_is_clogged(void)
{
	return closing >= MAX_BLOCKED_CLOSES;
}
