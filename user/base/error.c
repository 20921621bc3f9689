/* Describing an error, and printing one. */
#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/alloc.h"
#include "base/text.h"

void error_describe(struct error *error, int code, const char *format, ...)
{
	/* The arguments may include the error's own earlier text. */
	struct error described = { .code = code };
	va_list arguments;

	errno = code;
	va_start(arguments, format);
	vsnprintf(described.text, sizeof(described.text), format, arguments);
	va_end(arguments);
	*error = described;
}

int complain(const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	text = xvformat(format, arguments);
	va_end(arguments);

	char *safe = text_safe(text);

	fprintf(stderr, "rootcache: %s\n", safe);
	free(safe);
	free(text);
	return EXIT_ERROR;
}
