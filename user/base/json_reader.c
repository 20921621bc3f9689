/* Stepping through JSON. What is rare, such as an escape, is left to json-c. */
#include "base/json_reader.h"

#include "base/alloc.h"
#include "base/text.h"

#define SIBLING_SUFFIX "_b64"

static bool give_up(struct json_reader *reader)
{
	reader->has_failed = true;
	reader->at = reader->end;
	return false;
}

/* The next byte that is no space; 0 at the end. */
static char peek(struct json_reader *reader)
{
	for (; reader->at < reader->end; reader->at++)
		if ((unsigned char)*reader->at > ' ')
			return *reader->at;
	return 0;
}

static bool take(struct json_reader *reader, char wanted)
{
	const bool is_there = peek(reader) == wanted;

	reader->at += is_there;
	return is_there;
}

/* From behind its opening quote to behind its closing one. */
static bool pass_string(struct json_reader *reader)
{
	const char *const start = reader->at;

	for (const char *at = start; (at = memchr(at, '"', reader->end - at)); at++) {
		const char *escapes = at;

		while (escapes > start && escapes[-1] == '\\')
			escapes--;
		if ((at - escapes) % 2 == 0) {
			reader->at = at + 1;
			return true;
		}
	}
	return give_up(reader);
}

static bool is_in_word(char byte)
{
	return (byte >= '0' && byte <= '9') || (byte >= 'a' && byte <= 'z') || byte == '-' ||
	       byte == '+' || byte == '.' || byte == 'E';
}

/* A number, true, false or null. */
static void pass_word(struct json_reader *reader)
{
	const char *at = reader->at;

	while (at < reader->end && is_in_word(*at))
		at++;
	if (at == reader->at)
		give_up(reader);
	else
		reader->at = at;
}

void json_skip(struct json_reader *reader)
{
	size_t depth = 0;

	do {
		if (take(reader, '"'))
			pass_string(reader);
		else if (take(reader, '{') || take(reader, '['))
			depth++;
		else if (depth && (take(reader, '}') || take(reader, ']')))
			depth--;
		else if (!depth || !(take(reader, ',') || take(reader, ':')))
			pass_word(reader);
	} while (depth && !reader->has_failed);
}

bool json_enter(struct json_reader *reader, char bracket)
{
	reader->is_first = take(reader, bracket);
	if (!reader->is_first)
		json_skip(reader);
	return reader->is_first;
}

static bool goes_on(struct json_reader *reader, char closing)
{
	const bool is_first = reader->is_first;

	reader->is_first = false;
	return !take(reader, closing) && (is_first || take(reader, ',') || give_up(reader));
}

bool json_next_element(struct json_reader *reader)
{
	return goes_on(reader, ']');
}

bool json_next_member(struct json_reader *reader)
{
	if (!goes_on(reader, '}'))
		return false;
	if (!take(reader, '"'))
		return give_up(reader);
	reader->key = reader->at;
	if (!pass_string(reader))
		return false;
	reader->key_length = reader->at - 1 - reader->key;
	return take(reader, ':') || give_up(reader);
}

int64_t json_read_int(struct json_reader *reader, int64_t fallback)
{
	const bool is_negative = peek(reader) == '-';
	const char *digit = reader->at + is_negative;
	int64_t value = 0;

	if (is_in_word(peek(reader)))
		pass_word(reader);
	else
		json_skip(reader);
	if (reader->has_failed || digit == reader->at)
		return fallback;
	for (; digit < reader->at; digit++)
		if (*digit < '0' || *digit > '9' || __builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, is_negative ? '0' - *digit : *digit - '0',
					   &value))
			return fallback;
	return value;
}

bool json_read_bool(struct json_reader *reader)
{
	const bool is_true = peek(reader) == 't';

	json_skip(reader);
	return is_true;
}

char *json_read_text(struct json_reader *reader)
{
	const bool is_text = peek(reader) == '"';
	const char *start = reader->at;

	json_skip(reader);
	if (!is_text || reader->has_failed)
		return NULL;
	if (!memchr(start, '\\', reader->at - start))
		return must(strndup(start + 1, reader->at - start - 2));

	AUTO_JSON json_object *unescaped = json_parse(start, reader->at - start);

	return unescaped ? xstrdup(json_object_get_string(unescaped)) : NULL;
}

char *json_read_name(struct json_reader *reader)
{
	const size_t length = reader->key_length, suffix = strlen(SIBLING_SUFFIX);
	char *name = json_read_text(reader);
	struct json_reader ahead = *reader;

	if (!name || !json_next_member(&ahead) || ahead.key_length != length + suffix ||
	    memcmp(ahead.key, reader->key, length) != 0 ||
	    memcmp(ahead.key + length, SIBLING_SUFFIX, suffix) != 0)
		return name;
	free(name);
	*reader = ahead;

	AUTO_FREE char *encoded = json_read_text(reader);
	AUTO_BUFFER struct buffer exact = { 0 };

	return encoded && base64_decode(&exact, encoded) ? buffer_take(&exact) : NULL;
}

json_object *json_read_tree(struct json_reader *reader)
{
	const bool is_tree = peek(reader) == '{' || peek(reader) == '[';
	const char *start = reader->at;

	json_skip(reader);
	return is_tree && !reader->has_failed ? json_parse(start, reader->at - start) : NULL;
}
