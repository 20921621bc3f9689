/* Making arbitrary bytes safe to show. */
#include "base/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const char base64_digits[] =
	"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

size_t utf8_decode(const char *text, uint32_t *code_point)
{
	static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const unsigned char *bytes = (const unsigned char *)text;
	uint32_t value = bytes[0];
	size_t size;

	if (value < 0x80) {
		*code_point = value;
		return 1;
	}
	if (value < 0xc0 || value > 0xf4)
		return 0;
	size = 2 + (value >= 0xe0) + (value >= 0xf0);
	value &= 0x7fU >> size;
	for (size_t i = 1; i < size; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		value = value << 6 | (bytes[i] & 0x3f);
	}
	if (value < smallest[size] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
		return 0;
	*code_point = value;
	return size;
}

bool utf8_valid(const char *text)
{
	uint32_t code_point;

	for (size_t size; *text; text += size) {
		size = utf8_decode(text, &code_point);
		if (!size)
			return false;
	}
	return true;
}

void utf8_append_repaired(struct buffer *out, const char *text)
{
	uint32_t code_point;

	buffer_reserve(out, 0);
	while (*text) {
		size_t size = utf8_decode(text, &code_point);

		if (size)
			buffer_append(out, text, size);
		else
			buffer_puts(out, "\xef\xbf\xbd");
		text += size ? size : 1;
	}
}

static bool steers_terminal(uint32_t c)
{
	return c < 0x20 || (c >= 0x7f && c <= 0x9f) || c == 0x61c || c == 0x200e || c == 0x200f ||
	       (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069) || c == 0xfeff;
}

void text_append_safe(struct buffer *out, const char *text)
{
	static const char named[] = "\n\t\r\\";

	buffer_reserve(out, 0);
	while (*text) {
		const char *name = strchr(named, *text);
		uint32_t code_point;
		size_t size = utf8_decode(text, &code_point);

		if (size && !name && !steers_terminal(code_point)) {
			buffer_append(out, text, size);
			text += size;
			continue;
		}
		if (name)
			buffer_printf(out, "\\%c", "ntr\\"[name - named]);
		else
			buffer_printf(out, "\\x%02x", (unsigned char)*text);
		text++;
	}
}

char *text_safe(const char *text)
{
	struct buffer out = { 0 };

	text_append_safe(&out, text);
	return buffer_take(&out);
}

void base64_append(struct buffer *out, const void *bytes, size_t size)
{
	const unsigned char *in = bytes;

	buffer_reserve(out, 0);
	for (size_t at = 0; at < size; at += 3) {
		size_t count = size - at < 3 ? size - at : 3;
		char digits[4] = { '=', '=', '=', '=' };
		uint32_t group = 0;

		for (size_t i = 0; i < count; i++)
			group |= (uint32_t)in[at + i] << (16 - 8 * i);
		for (size_t i = 0; i <= count; i++)
			digits[i] = base64_digits[group >> (18 - 6 * i) & 63];
		buffer_append(out, digits, sizeof(digits));
	}
}

bool base64_decode(struct buffer *out, const char *text)
{
	size_t digits = strspn(text, base64_digits);
	size_t padding = strspn(text + digits, "=");
	uint32_t group = 0;
	unsigned int bits = 0;

	if (text[digits + padding] || padding > 2 || (digits + padding) % 4)
		return false;
	buffer_reserve(out, 0);
	for (size_t i = 0; i < digits; i++) {
		group = group << 6 | (uint32_t)(strchr(base64_digits, text[i]) - base64_digits);
		bits += 6;
		if (bits >= 8) {
			unsigned char byte;

			bits -= 8;
			byte = group >> bits;
			buffer_append(out, &byte, 1);
		}
	}
	return true;
}

bool parse_u64(const char *text, uint64_t *value)
{
	if (!*text || text[strspn(text, "0123456789")])
		return false;
	errno = 0;
	*value = strtoull(text, NULL, 10);
	return !errno;
}
