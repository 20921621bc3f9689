/* Switching a queue between wake-ups and a timer. */
#include "changes/sources/pacer.h"

#include "base/alloc.h"

enum {
	INTERVAL_MS = 4
};

struct pacer {
	struct loop_source *readable;
	struct loop_source *timer;
	bool (*serve)(void *context);
	void *context;
};

void pacer_serve_soon(struct pacer *pacer)
{
	loop_set_events(pacer->readable, 0);
	loop_set_timer(pacer->timer, INTERVAL_MS, 0);
}

static void on_turn(void *context, uint32_t events __attribute__((unused)))
{
	struct pacer *pacer = context;

	if (pacer->serve(pacer->context))
		pacer_serve_soon(pacer);
	else
		loop_set_events(pacer->readable, EPOLLIN);
}

struct pacer *pacer_new(struct loop *loop, int fd, bool (*serve)(void *context), void *context)
{
	struct pacer *pacer = xcalloc(1, sizeof(*pacer));

	pacer->serve = serve;
	pacer->context = context;
	pacer->readable = loop_add(loop, fd, EPOLLIN, on_turn, pacer);
	pacer->timer = pacer->readable ? loop_add_timer(loop, on_turn, pacer) : NULL;
	if (pacer->timer)
		return pacer;
	pacer_free(pacer);
	return NULL;
}

void pacer_free(struct pacer *pacer)
{
	if (!pacer)
		return;
	loop_remove(pacer->readable);
	loop_remove(pacer->timer);
	free(pacer);
}
