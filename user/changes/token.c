/* Writing and parsing tokens. */
#include "changes/token.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PREFIX "rootcache:1:"

struct token_text token_format(struct token token)
{
	struct token_text out;

	snprintf(out.text, sizeof(out.text), PREFIX "%" PRIx64 ":%" PRIx64, token.journal,
		 token.position);
	return out;
}

bool token_parse(const char *bytes, size_t size, struct token *token)
{
	struct token_text given = { 0 };
	struct token_text canonical;
	char *rest;

	if (size <= strlen(PREFIX) || size >= sizeof(given.text))
		return false;
	memcpy(given.text, bytes, size);
	token->journal = strtoull(given.text + strlen(PREFIX), &rest, 16);
	token->position = *rest ? strtoull(rest + 1, NULL, 16) : 0;
	canonical = token_format(*token);
	return strlen(canonical.text) == size && !memcmp(canonical.text, bytes, size);
}
