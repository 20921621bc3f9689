/* Errors travel up as a negative errno with a sentence: the thing, the cause, the remedy. */
#pragma once

enum exit_status {
	EXIT_OK = 0,
	EXIT_NEGATIVE = 1,
	EXIT_ERROR = 2,
};

struct error {
	int code; /* a positive errno */
	char text[1024];
};

void error_describe(struct error *error, int code, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Fills `error` and gives -code, which is never 0. The format may use %m for the code's text. */
#define fail(error, code, ...)                             \
	({                                                 \
		int code_ = (code);                        \
		error_describe(error, code_, __VA_ARGS__); \
		code_ > 0 ? -code_ : -1;                   \
	})

/* Prints "rootcache: ..." on standard error, made safe for a terminal. Returns EXIT_ERROR. */
int complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
