/* git keeps the hook's token in its index. So the token carries all that the hook must remember. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/buffer.h"

/* Any text that is no token. Without one, git would take the hook for broken. */
#define NO_TOKEN "rootcache:none"

struct token_suffix {
	uint64_t directory; /* a hash of the work tree's identity, and the era */
	/* It went out with "everything", which leaves git's untracked cache as stale as it was. */
	bool owes_survey;
	/* Files with several names, or "DIR/" for many of them: each with its NUL. */
	struct buffer linked;
};

/* False unless the token has a suffix. Free it in any case. */
bool token_suffix_parse(const char *token, struct token_suffix *suffix);
/* Sorts and thins out `linked`. False if it stays too long for a token. */
bool token_suffix_compact(struct token_suffix *suffix);
void token_suffix_append(struct buffer *token, const struct token_suffix *suffix);
void token_suffix_free(struct token_suffix *suffix);

#define AUTO_TOKEN_SUFFIX __attribute__((cleanup(token_suffix_free)))
