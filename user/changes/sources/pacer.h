/*
 * Serves a queue's descriptor: at once after a quiet time, and then at intervals while it stays
 * busy. A wake-up for each event would cost the writer more than the event does.
 */
#pragma once

#include <stdbool.h>

#include "base/loop.h"

struct pacer;

/* `serve` says whether it found anything. NULL with errno set. */
struct pacer *pacer_new(struct loop *loop, int fd, bool (*serve)(void *context), void *context);
/* For work that is left although the descriptor may not be readable. */
void pacer_serve_soon(struct pacer *pacer);
void pacer_free(struct pacer *pacer);
