/* Allocation that cannot fail, and cleanup at the end of a scope. */
#include "base/alloc.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"

#define RELEASE_EVERY_NS (5 * NS_PER_SECOND)

void *must(void *allocated)
{
	if (!allocated) {
		fputs("rootcache: out of memory\n", stderr);
		_exit(2);
	}
	return allocated;
}

void *xcalloc(size_t count, size_t size)
{
	return must(calloc(count ? count : 1, size));
}

void *xreallocarray(void *old, size_t count, size_t size)
{
	return must(reallocarray(old, count ? count : 1, size));
}

char *xstrdup(const char *text)
{
	return must(strdup(text));
}

char *xvformat(const char *format, va_list arguments)
{
	char *text;

	return must(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *xformat(const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	text = xvformat(format, arguments);
	va_end(arguments);
	return text;
}

void release_freed_memory(void)
{
	static int64_t next_ns;

	if (monotonic_ns() < next_ns)
		return;
	malloc_trim(0);
	next_ns = monotonic_ns() + RELEASE_EVERY_NS;
}
