/* Keeping the verifier's time off the daemon's loop. */
#include "resident/service/loader.h"

#include <errno.h>
#include <malloc.h>
#include <sys/eventfd.h>

#include "base/alloc.h"

static void *load(void *context)
{
	struct loader *loader = context;

	scanner_load(&loader->scanner, &loader->refusal);
	malloc_trim(0);
	eventfd_write(loader->event, 1);
	return NULL;
}

static void stop_listening(struct loader *loader)
{
	loop_remove(loader->finished);
	loader->finished = NULL;
	close_indirect(&loader->event);
}

static void collect(struct loader *loader)
{
	pthread_join(loader->thread, NULL);
	stop_listening(loader);
}

static void on_finished(void *context, uint32_t events __attribute__((unused)))
{
	struct loader *loader = context;

	collect(loader);
	loader->loaded(loader->context);
}

static int begin(struct loader *loader, struct error *error)
{
	int cause;

	loader->event = eventfd(0, EFD_CLOEXEC);
	if (loader->event >= 0)
		loader->finished =
			loop_add(loader->loop, loader->event, EPOLLIN, on_finished, loader);
	cause = loader->finished ? pthread_create(&loader->thread, NULL, load, loader) : errno;
	if (!cause)
		return -EINPROGRESS;
	stop_listening(loader);
	return fail(error, cause, "the daemon cannot start a thread to load the scan: %m");
}

int loader_require(struct loader *loader, struct error *error)
{
	if (loader_is_busy(loader))
		return -EINPROGRESS;
	if (loader->scanner)
		return 0;
	if (!loader->refusal.code)
		return begin(loader, error);
	*error = loader->refusal;
	return -error->code;
}

void loader_release(struct loader *loader)
{
	if (loader_is_busy(loader))
		collect(loader);
	scanner_free(loader->scanner);
	loader->scanner = NULL;
	loader->refusal.code = 0;
}
