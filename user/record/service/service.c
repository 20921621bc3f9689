/* Joins the record to the daemon. */
#include "record/service/service.h"

#include <errno.h>
#include <sys/eventfd.h>

#include "base/alloc.h"
#include "kernel/needs.h"
#include "record/service/internal.h"
#include "roots/registry.h"

static void root_changed(void *context, const struct root *root, enum root_event event,
			 int fd __attribute__((unused)))
{
	struct records *self = context;

	if (event == ROOT_REMOVED) {
		recordings_end_root(self, root, (monotonic_ns() - root->ended_ns) / NS_PER_MS);
		return;
	}
	/* Root has asked for a record, so it is tried again. The timer takes up the other roots. */
	if (root->record_seconds && event == ROOT_RECOUNTED)
		self->stop.code = 0;
	recordings_follow(self, root);
}

/* Otherwise a path is only looked up for a request, and a root may be deleted before one comes. */
static void find_moved_roots(struct registry *registry)
{
	for (size_t i = 0; i < registry_count(registry); i++)
		if (registry_at(registry, i)->record_seconds && registry_at(registry, i)->moved)
			registry_refresh(registry, registry_at(registry, i), REFRESH_MOVED);
}

static void on_timer(void *context, uint32_t events __attribute__((unused)))
{
	struct records *self = context;
	struct error error;

	self->stop.code = 0;
	find_moved_roots(self->host->registry);
	recordings_follow_all(self);
	if (recorder_start(self, &error))
		recordings_stop(self, &error);
	if (self->live_count)
		loop_set_timer(self->timer, STEP_MS, 0);
}

static void on_news(void *context, uint32_t events __attribute__((unused)))
{
	struct records *self = context;
	struct recorder *recorder = &self->recorder;
	struct record_tap *unused = NULL;
	struct error failure;
	eventfd_t count;

	eventfd_read(recorder->news, &count);
	pthread_mutex_lock(&recorder->lock);
	failure = recorder->failure;
	recorder->failure.code = 0;
	if (!recorder->has_recordings && !recorder->begun.length) {
		unused = recorder->tap;
		recorder->tap = NULL;
	}
	pthread_mutex_unlock(&recorder->lock);
	tap_close(unused);
	if (failure.code && self->live_count)
		recordings_stop(self, &failure);
	server_retry(self->host->server);
}

static void stop(void *context)
{
	struct records *self = context;
	struct recorder *recorder = &self->recorder;
	struct inquiry *inquiry;

	recordings_end_all(self);
	recorder_wake(recorder, &recorder->is_stopping);
	if (self->has_thread)
		pthread_join(recorder->thread, NULL);
	while ((inquiry = TAILQ_FIRST(&recorder->inquiries))) {
		TAILQ_REMOVE(&recorder->inquiries, inquiry, link);
		inquiry_free(inquiry);
	}
	for (size_t i = 0; i < recorder->begun.length / sizeof(struct recording *); i++)
		recording_free(((struct recording **)recorder->begun.data)[i]);
	buffer_free(&recorder->begun);
	tap_close(recorder->tap);
	loop_remove(self->news);
	loop_remove(self->timer);
	close_indirect(&recorder->news);
	free(recorder->path);
	free(self);
}

static int start(const struct host *host, void **context, struct error *error)
{
	struct records *self = xcalloc(1, sizeof(*self));
	struct recorder *recorder = &self->recorder;

	self->host = host;
	*recorder = (struct recorder){ .path = xformat("%s/" DATABASE_NAME, host->state_directory),
				       .news = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
				       .lock = PTHREAD_MUTEX_INITIALIZER,
				       .wake_up = PTHREAD_COND_INITIALIZER };
	TAILQ_INIT(&recorder->inquiries);
	self->news = loop_add(host->loop, recorder->news, EPOLLIN, on_news, self);
	self->timer = self->news ? loop_add_timer(host->loop, on_timer, self) : NULL;
	if (!self->timer) {
		const int result = fail(error, errno, "cannot set up the record: %m");

		stop(self);
		return result;
	}
	tap_withdraw(host->kernel);
	if (!access(recorder->path, F_OK))
		loop_set_timer(self->timer, 1, 0);
	server_add_ops(host->server, record_ops, self);
	*context = self;
	return 0;
}

static void report(void *self, struct snapshot *snapshot, uid_t viewer __attribute__((unused)))
{
	snapshot->is_recording_stopped = recordings_why_stopped(self);
}

/* Its last step is read after the root that had the need has gone. */
static uint32_t needs(void *self)
{
	return ((struct records *)self)->recorder.tap ? NEED_TIMING : 0;
}

const struct service record_service = {
	.start = start,
	.stop = stop,
	.root_changed = root_changed,
	.report = report,
	.needs = needs,
};
