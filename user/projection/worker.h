/* A thread that can be woken from its rest to stop. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct worker {
	pthread_t thread;
	int wakeup; /* an eventfd */
	atomic_bool stopping;
};

/* Ends the process if there are no resources for it. */
void worker_start(struct worker *worker, void *(*run)(void *), void *context);
/* Rests until the time is up or `fd`, unless negative, is readable. False if it is to stop. */
bool worker_rest(struct worker *worker, int fd, int milliseconds);
void worker_stop(struct worker *worker);
