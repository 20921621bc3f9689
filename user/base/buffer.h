/* A growing run of bytes. Zeroed, it is empty; once written to, `data` ends in a NUL. */
#pragma once

#include <stddef.h>

struct buffer {
	char *data;
	size_t length;
	size_t capacity;
};

/* Makes room for `size` more bytes and returns where they go; buffer_grew() accepts them. */
char *buffer_reserve(struct buffer *buffer, size_t size);
void buffer_grew(struct buffer *buffer, size_t size);
void buffer_append(struct buffer *buffer, const void *bytes, size_t size);
void buffer_puts(struct buffer *buffer, const char *text);
void buffer_printf(struct buffer *buffer, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
/* Drops the first `size` bytes. */
void buffer_consume(struct buffer *buffer, size_t size);
/* Appends a descriptor's remaining content: 0, -EFBIG past `limit` bytes, or another -errno. */
int buffer_read_all(struct buffer *buffer, int fd, size_t limit);
/* Hands the content to the caller as a string to free, and leaves the buffer empty. */
char *buffer_take(struct buffer *buffer);
void buffer_free(struct buffer *buffer);

#define AUTO_BUFFER __attribute__((cleanup(buffer_free)))
