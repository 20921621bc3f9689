/* A thread that can be woken from its rest to stop. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct ticker {
	pthread_t thread;
	int wakeup; /* an eventfd */
	atomic_bool stopping;
};

/* Ends the process if there are no resources for it. */
void ticker_start(struct ticker *ticker, void *(*run)(void *), void *context);
/* Rests until the time is up or `fd`, unless negative, is readable. False if it is to stop. */
bool ticker_rest(struct ticker *ticker, int fd, int milliseconds);
void ticker_stop(struct ticker *ticker);
