/*
 * The record's requests. "record" is put off until the thread has answered it. The HTTP process
 * cannot wait: it gets EINPROGRESS instead, and asks again.
 */
#include <errno.h>
#include <inttypes.h>

#include "record/service/internal.h"
#include "roots/shown.h"

static void on_closed(void *context)
{
	struct inquiry *inquiry = context;
	struct recorder *recorder = inquiry->recorder;

	pthread_mutex_lock(&recorder->lock);
	inquiry->is_abandoned = true;
	if (inquiry->is_answered)
		inquiry_free(inquiry);
	pthread_mutex_unlock(&recorder->lock);
}

static const struct peer_hooks hooks = { .closed = on_closed };

static int put_off(struct request *request)
{
	return request->is_observer ? shown_not_yet(request) : REQUEST_LATER;
}

static int submit(struct records *self, struct request *request)
{
	struct recorder *recorder = &self->recorder;
	struct inquiry *inquiry = inquiry_new(self->host, request);
	int result;

	if (!inquiry)
		return -request->error.code;
	result = self->has_thread || self->live_count ? recorder_start(self, &request->error)
						      : fail(&request->error, ENODATA, NO_RECORD);
	if (!result && !peer_attach(request->peer, &hooks, inquiry))
		result = fail(&request->error, EBUSY,
			      "this connection is taken by a stream; open another");
	if (result) {
		inquiry_free(inquiry);
		return result;
	}
	/* Its root may have turned out to have a new path. */
	recordings_follow_all(self);
	inquiry->recorder = recorder;
	pthread_mutex_lock(&recorder->lock);
	TAILQ_INSERT_TAIL(&recorder->inquiries, inquiry, link);
	pthread_cond_signal(&recorder->wake_up);
	pthread_mutex_unlock(&recorder->lock);
	return put_off(request);
}

static int reply(const struct records *self, struct request *request, struct inquiry *inquiry)
{
	request->error =
		inquiry->error.code == ENODATA && self->stop.code ? self->stop : inquiry->error;
	if (request->error.code)
		return -request->error.code;
	if (request->is_observer && !shown_root(self->host, request))
		return -request->error.code;
	buffer_printf(&inquiry->reply, ",\"spent_ns\":%" PRId64 ",", inquiry->spent_ns);
	json_append_name(&inquiry->reply, "stopped", recordings_why_stopped(self) ?: "");
	buffer_puts(&inquiry->reply, "}\n");
	peer_send(request->peer, inquiry->reply.data, inquiry->reply.length);
	return REQUEST_ANSWERED;
}

static int op_record(void *context, struct request *request)
{
	struct records *self = context;
	struct inquiry *inquiry = peer_attached(request->peer, &hooks);
	bool is_answered;
	int result;

	if (!inquiry)
		return submit(self, request);
	pthread_mutex_lock(&self->recorder.lock);
	is_answered = inquiry->is_answered;
	pthread_mutex_unlock(&self->recorder.lock);
	if (!is_answered)
		return put_off(request);
	peer_attach(request->peer, NULL, NULL);
	server_charge(self->host->server, request->uid, inquiry->spent_ns);
	result = reply(self, request, inquiry);
	inquiry_free(inquiry);
	return result;
}

static int op_record_status(void *self, struct request *request)
{
	json_add_name(request->reply, "stopped", recordings_why_stopped(self));
	return 0;
}

const struct op record_ops[] = {
	{ "record", OP_OBSERVER, 0, op_record },
	{ "record-status", OP_USER, 0, op_record_status },
	{ 0 },
};
