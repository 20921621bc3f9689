/* The daemon's scanner, which is loaded on a thread when it is wanted. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "base/loop.h"
#include "kernel/scan/scanner.h"

/* Zeroed but for the first three, it is ready. */
struct loader {
	struct loop *loop;
	void (*loaded)(void *context); /* or refused */
	void *context;

	struct scanner *scanner;
	struct error refusal;	      /* stands until it is released */
	struct loop_source *finished; /* while the thread runs, which alone touches the two above */
	int event;
	pthread_t thread;
};

/* 0 with `scanner` set; -EINPROGRESS until `loaded` is called; or a refusal. */
int loader_require(struct loader *loader, struct error *error);
/* Waits for the thread, if it runs. */
void loader_release(struct loader *loader);

static inline bool loader_is_busy(const struct loader *loader)
{
	return loader->finished;
}
