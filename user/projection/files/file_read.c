/* Reading an open file, from the cache where its grant allows. */
#include "base/alloc.h"
#include "projection/files/file.h"
#include "projection/io.h"
#include "projection/locks.h"

int file_source_fd(struct handle *handle)
{
	int fd = handle->fd, none = -1;

	if (fd >= 0)
		return fd;
	fd = source_reopen(handle->node->file.anchor, O_RDONLY);
	if (fd < 0 || atomic_compare_exchange_strong(&handle->fd, &none, fd))
		return fd;
	close(fd);
	return handle->fd;
}

static ssize_t fetch(void *handle, void *bytes, size_t size, uint64_t offset)
{
	int fd = file_source_fd(handle);

	return fd < 0 ? fd : read_at(fd, bytes, size, offset);
}

static struct content *content_for_reading(struct projection *projection, struct handle *handle)
{
	struct file_state *file = &handle->node->file;

	HOLD(&file->lock);
	if (coherency_grant(&file->coherency, handle->ask) == COHERENCY_NO_CACHE)
		return NULL;
	return file_content(projection, handle->node);
}

ssize_t file_read(struct projection *projection, struct handle *handle, void *bytes, size_t size,
		  uint64_t offset)
{
	struct fetcher fetcher = { fetch, handle };
	struct content *content;
	ssize_t got;

	/* A write that is accepted after this push is concurrent with the read. */
	file_push(projection, handle->node);

	HOLD_SHARED(&handle->node->file.io);
	content = content_for_reading(projection, handle);
	if (content)
		return content_read(content, bytes, size, offset, &fetcher);
	got = fetch(handle, bytes, size, offset);
	if (got > 0)
		projection->catalog.source_read_bytes += got;
	return got;
}
