/*
 * Reads JSON in one pass. It is for the statistics of thousands of roots, where building json-c's
 * tree would cost several times all the rest. A value of another type than is asked for is skipped.
 */
#pragma once

#include <string.h>

#include "base/json.h"

struct json_reader {
	const char *at;
	const char *end;
	bool has_failed; /* the text is no JSON; all that is read from then on is missing */
	bool is_first;	 /* the next member or element has no comma before it */
	const char *key; /* of the member that was reached last, as it is written */
	size_t key_length;
};

/* `bracket` is '{' or '['. If it returns true, call one of the next two until that does not. */
bool json_enter(struct json_reader *reader, char bracket);
/* After each true, exactly one value must be read or skipped. */
bool json_next_member(struct json_reader *reader);
bool json_next_element(struct json_reader *reader);

static inline bool json_is_key(const struct json_reader *reader, const char *key)
{
	return *key == *reader->key && strlen(key) == reader->key_length &&
	       !memcmp(key, reader->key, reader->key_length);
}

void json_skip(struct json_reader *reader);
int64_t json_read_int(struct json_reader *reader, int64_t fallback);
bool json_read_bool(struct json_reader *reader);
/* To be freed, or NULL. */
char *json_read_text(struct json_reader *reader);
/* The same for a member that json_add_name() has written, along with its sibling. */
char *json_read_name(struct json_reader *reader);
/* An object or an array, to be put; or NULL. */
json_object *json_read_tree(struct json_reader *reader);
