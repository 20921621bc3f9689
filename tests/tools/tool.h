/* What the test tools share. A tool that cannot go on says why and exits with 2. */
#pragma once

#include <err.h>
#include <fcntl.h>
#include <stdint.h>

#include "base/alloc.h"
#include "base/text.h"
#include "rootcache.h"

/* For calls that set errno and return a negative number when they fail. */
#define TRY(call)                                               \
	({                                                      \
		__auto_type result_ = (call);                   \
		if (result_ < 0)                                \
			err(2, "line %d: %s", __LINE__, #call); \
		result_;                                        \
	})

/* For calls of the library. */
#define ASK(connection, call)                                                  \
	do {                                                                   \
		if (call)                                                      \
			errx(2, "%s: %s", #call, rootcache_error(connection)); \
	} while (0)

static inline struct rootcache *tool_connect(void)
{
	struct rootcache *connection;

	ASK(connection, rootcache_connect(NULL, &connection));
	return connection;
}

static inline uint64_t tool_number(const char *text)
{
	uint64_t value;

	if (!parse_u64(text, &value))
		errx(2, "not a number: %s", text);
	return value;
}

/* The same sequence from the same seed, everywhere. */
static inline unsigned int tool_random(uint64_t *seed, unsigned int below)
{
	*seed = *seed * 6364136223846793005ULL + 1442695040888963407ULL;
	return (*seed >> 33) % below;
}
