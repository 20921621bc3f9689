/*
 * A 32-bit x86 program with no C library. For each request on standard input it makes one kind of
 * system call on descriptors that it inherited, and writes the result to standard output.
 */
#include "narrow.h"

enum {
	EXIT = 1,
	READ = 3,
	WRITE = 4,
	CLOSE = 6,
	OPENAT = 295,
	RENAMEAT = 302
};

static long call(long number, long b, long c, long d, long e)
{
	__asm__ volatile("int $0x80" : "+a"(number) : "b"(b), "c"(c), "d"(d), "S"(e) : "memory");
	return number;
}

static long read_file(const struct narrow_request *request)
{
	static char content[4096];
	long fd = call(OPENAT, request->from, (long)request->name, 0, 0);
	long size = call(READ, fd, (long)content, sizeof(content), 0);

	call(CLOSE, fd, 0, 0, 0);
	return size;
}

void serve(void);

void serve(void)
{
	static struct narrow_request request;

	while (call(READ, 0, (long)&request, sizeof(request), 0) == sizeof(request)) {
		int result = (int)(request.to < 0 ? read_file(&request)
						  : call(RENAMEAT, request.from, (long)request.name,
							 request.to, (long)request.name));

		call(WRITE, 1, (long)&result, sizeof(result), 0);
	}
	call(EXIT, 0, 0, 0, 0);
}
