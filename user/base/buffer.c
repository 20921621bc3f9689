/* Growing, filling and consuming a buffer. */
#include "base/buffer.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"

char *buffer_reserve(struct buffer *buffer, size_t size)
{
	size_t needed = buffer->length + size + 1;

	if (!buffer->data || needed > buffer->capacity) {
		buffer->capacity = needed > 2 * buffer->capacity ? needed : 2 * buffer->capacity;
		buffer->data = xreallocarray(buffer->data, buffer->capacity, 1);
		buffer->data[buffer->length] = '\0';
	}
	return buffer->data + buffer->length;
}

void buffer_grew(struct buffer *buffer, size_t size)
{
	buffer->length += size;
	buffer->data[buffer->length] = '\0';
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t size)
{
	char *end = buffer_reserve(buffer, size);

	if (size)
		memcpy(end, bytes, size);
	buffer_grew(buffer, size);
}

void buffer_puts(struct buffer *buffer, const char *text)
{
	buffer_append(buffer, text, strlen(text));
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
	size_t room = 128;

	for (;;) {
		va_list arguments;
		int size;

		va_start(arguments, format);
		size = vsnprintf(buffer_reserve(buffer, room), room + 1, format, arguments);
		va_end(arguments);
		if (size < 0 || (size_t)size <= room) {
			buffer_grew(buffer, size < 0 ? 0 : size);
			return;
		}
		room = size;
	}
}

void buffer_consume(struct buffer *buffer, size_t size)
{
	if (!size)
		return;
	buffer->length -= size;
	memmove(buffer->data, buffer->data + size, buffer->length + 1);
}

int buffer_read_all(struct buffer *buffer, int fd, size_t limit)
{
	enum {
		CHUNK = 16384
	};

	while (buffer->length <= limit) {
		ssize_t size = read(fd, buffer_reserve(buffer, CHUNK), CHUNK);

		if (size == 0)
			return 0;
		if (size > 0)
			buffer_grew(buffer, size);
		else if (errno != EINTR)
			return -errno;
	}
	return -EFBIG;
}

char *buffer_take(struct buffer *buffer)
{
	char *text = buffer->data ? buffer->data : xstrdup("");

	*buffer = (struct buffer){ 0 };
	return text;
}

void buffer_free(struct buffer *buffer)
{
	free(buffer->data);
	*buffer = (struct buffer){ 0 };
}
