/* Change tokens: exactly the texts that are handed out are accepted, and they keep their value. */
#include <string.h>

#include "changes/token.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct token token, parsed;
	struct token_text formatted;

	if (token_parse((const char *)data, size, &parsed)) {
		formatted = token_format(parsed);
		assert(strlen(formatted.text) == size && !memcmp(formatted.text, data, size));
	}
	if (size >= sizeof(token)) {
		memcpy(&token, data, sizeof(token));
		formatted = token_format(token);
		assert(token_parse(formatted.text, strlen(formatted.text), &parsed));
		assert(parsed.journal == token.journal && parsed.position == token.position);
	}
	return 0;
}
