/*
 * inih finds the sections, keys and comments. But it knows no quotes, cuts lines at 200 bytes,
 * joins an indented line to the one before, and is silent about an empty section, and only Debian's
 * build can be told otherwise. So it is handed each line trimmed, and a value is read from the
 * whole line.
 */
#include "config/ini_file.h"

#include <errno.h>
#include <ini.h>

#include "base/alloc.h"
#include "base/text.h"

#define BLANKS " \t\v\f"
#define NO_BREAK_SPACE "\xc2\xa0"
#define COMMENT_MARKS ";#"

struct reader {
	const struct ini_visitor *visitor;
	struct error *error;
	char *rest;
	const char *text; /* of the current line */
	int handed;	  /* two for each line: itself, and what makes inih report a section */
	int failed_at;
};

static int line_of(int handed)
{
	return (handed + 1) / 2;
}

/* Text that was copied from a web page has them. Within quotes they are meant. */
static void make_spaces_plain(char *line)
{
	char *out = line;

	for (; *line && *line != '"' && *line != '\''; line++, out++) {
		const bool is_space = has_prefix(line, NO_BREAK_SPACE);

		line += is_space;
		*out = (char)(is_space ? ' ' : *line);
	}
	memmove(out, line, strlen(line) + 1);
}

static const char *take_line(char **rest)
{
	char *line = *rest;
	char *end = line + strcspn(line, "\r\n");

	*rest = *end ? end + 1 + has_prefix(end, "\r\n") : NULL;
	*end = '\0';
	/* Files that were joined have one in the middle. */
	while (has_prefix(line, BYTE_ORDER_MARK))
		line += strlen(BYTE_ORDER_MARK);
	make_spaces_plain(line);
	return line + strspn(line, BLANKS);
}

static char *hand_line(char *out, int size, void *context)
{
	struct reader *reader = context;
	const bool is_follower = reader->handed % 2;

	if (reader->failed_at || (!is_follower && !reader->rest))
		return NULL;
	reader->handed++;
	if (!is_follower)
		reader->text = take_line(&reader->rest);
	snprintf(out, size, "%.*s\n", size - 3,
		 !is_follower		? reader->text
		 : *reader->text == '[' ? "section=begins"
					: "");
	return out;
}

static bool is_end_of_line(const char *text)
{
	for (text += strspn(text, BLANKS); has_prefix(text, NO_BREAK_SPACE);
	     text += strspn(text, BLANKS))
		text += strlen(NO_BREAK_SPACE);
	return strchr(COMMENT_MARKS, *text);
}

/* To be freed; NULL if a quote is not closed. */
static char *value_of(const char *after_separator)
{
	const char *start = after_separator + strspn(after_separator, BLANKS);
	const char *end = start;

	if (*start == '"' || *start == '\'') {
		do
			end = strchr(end + 1, *start);
		while (end && !is_end_of_line(end + 1));
		return end ? must(strndup(start + 1, end - start - 1)) : NULL;
	}
	for (const char *at = start; *at; at++) {
		if (strchr(COMMENT_MARKS, *at) && strchr(BLANKS, at[-1]))
			break;
		end = strchr(BLANKS, *at) ? end : at + 1;
	}
	return must(strndup(start, end - start));
}

static int visit_section(const struct reader *reader, const char *title)
{
	const char *bracket = strchr(reader->text, ']');

	if (!bracket || strlen(title) != (size_t)(bracket - reader->text - 1))
		return fail(reader->error, EINVAL, "the section's title is too long; shorten it");
	if (!is_end_of_line(bracket + 1))
		return fail(reader->error, EINVAL,
			    "text follows the section's title; give it a line of its own");
	return reader->visitor->section(reader->visitor->context, title, line_of(reader->handed),
					reader->error);
}

static int visit_entry(const struct reader *reader, const char *key)
{
	AUTO_FREE char *value = value_of(reader->text + strcspn(reader->text, "=:") + 1);

	if (!value)
		return fail(reader->error, EINVAL,
			    "a quote is not closed; put quotes around the whole value, or none");
	return reader->visitor->entry(reader->visitor->context, key, value, line_of(reader->handed),
				      reader->error);
}

static int visit(void *context, const char *section, const char *key,
		 const char *value __attribute__((unused)))
{
	struct reader *reader = context;

	if (*reader->text == '[' ? visit_section(reader, section) : visit_entry(reader, key))
		reader->failed_at = reader->handed;
	return !reader->failed_at;
}

int ini_file_parse(const char *bytes, size_t size, const struct ini_visitor *visitor, int *line,
		   struct error *error)
{
	AUTO_FREE char *text = must(strndup(size ? bytes : "", size));
	struct reader reader = { visitor, error, text, "", 0, 0 };
	int first_fault;

	*line = 1;
	if (strlen(text) != size) {
		for (const char *at = text; *at; at++)
			*line += *at == '\n';
		return fail(error, EINVAL,
			    "it has NUL bytes, as UTF-16 does; save the file as UTF-8");
	}
	first_fault = ini_parse_stream(hand_line, &reader, visit, &reader);
	*line = line_of(first_fault);
	if (first_fault == reader.failed_at)
		return first_fault ? -error->code : 0;
	return fail(
		error, EINVAL,
		"this is neither [SECTION] nor KEY = VALUE; mend it, or begin it with # to make it a comment");
}
